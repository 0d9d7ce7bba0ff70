import { Router } from 'express';
import { Refusal } from '../support/refusal.ts';
import { tokensMatch } from '../support/secrets.ts';
import { actionRoutes } from './actions.ts';
import { botRoutes } from './bots.ts';
import { configRoutes } from './configs.ts';
import { credentialRoutes } from './credentials.ts';
import { healthRoutes } from './health.ts';
import { invocationRoutes } from './invocations.ts';
import type { AdminParts } from './parts.ts';
import { requireToken, unknownToken } from './requests.ts';
import { roomRoutes } from './rooms.ts';
import { tryRoutes } from './try.ts';

/** Everything on the API port. */
export function adminRoutes(parts: AdminParts): Router {
  const api = Router()
    .use((request, response, next) => {
      if (request.path.includes('%00')) throw Refusal.invalid('The path must not hold NUL.');
      response.set('cache-control', 'no-store');
      next();
    })
    .use(actionRoutes(parts))
    .use(async (request, _response, next) => {
      if (!tokensMatch(requireToken(request), parts.adminToken)) throw unknownToken();
      await parts.catalogue.refresh();
      next();
    })
    .use(
      botRoutes(parts),
      configRoutes(parts),
      credentialRoutes(parts),
      roomRoutes(parts),
      invocationRoutes(parts),
      tryRoutes(parts),
    );

  return Router().use(healthRoutes(parts)).use('/api/v1', api);
}
