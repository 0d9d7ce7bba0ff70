import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import express, { Router } from 'express';
import { Refusal } from '../../support/refusal.ts';

const POLICY = [
  "default-src 'none'",
  "script-src 'self'",
  "style-src 'self'",
  // The editor draws its marks as data: URLs.
  "img-src 'self' data:",
  "connect-src 'self'",
  "base-uri 'none'",
  "form-action 'none'",
  "frame-ancestors 'none'",
  "require-trusted-types-for 'script'",
].join('; ');

/** Serves the console's files. They hold nothing secret: all that it shows comes through the API. */
export function consoleRoutes(): Router {
  const root = dirname(createRequire(import.meta.url).resolve('matrix-botgate/package.json'));
  return Router()
    .get('/', (_request, response) => response.redirect('console/'))
    .use(
      '/console',
      express.static(join(root, 'dist/console'), {
        setHeaders: (response) =>
          void response.set({
            'content-security-policy': POLICY,
            'x-content-type-options': 'nosniff',
            'referrer-policy': 'no-referrer',
          }),
      }),
    )
    .get('/console', () => {
      throw Refusal.notFound('The console has not been built. Run `npm run build`.');
    });
}
