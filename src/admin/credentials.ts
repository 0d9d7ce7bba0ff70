import { Router } from 'express';
import { z } from 'zod';
import { webhookSecretSchema } from '../bots/manifest.ts';
import { generateSecret } from '../bots/secrets.ts';
import { issueToken, listTokens, revokeToken } from '../store/tokens.ts';
import { methodNotAllowed } from '../support/http.ts';
import { Refusal } from '../support/refusal.ts';
import type { AdminParts } from './parts.ts';
import { page, pageSchema, readOptions, readQuery } from './requests.ts';

const DAY_S = 86_400;

const rotationSchema = z.strictObject({
  secret: webhookSecretSchema.optional(),
  overlap_s: z
    .int()
    .min(0)
    .max(7 * DAY_S)
    .default(DAY_S),
});
const tokenSchema = z.strictObject({ name: z.string().max(200).default('') });

export function credentialRoutes({ db, catalogue, registry }: AdminParts): Router {
  const router = Router();

  router
    .route('/bots/:id/secret')
    .post(async (request, response) => {
      const { secret = generateSecret(), overlap_s } = await readOptions(request, rotationSchema);
      await registry.rotateSecret(request.params.id, secret, overlap_s * 1000);
      response.json({ webhook_secret: secret });
    })
    .all(methodNotAllowed);

  router
    .route('/bots/:id/tokens')
    .get(async (request, response) => {
      const { limit, cursor = '' } = readQuery(request, pageSchema);
      const tokens = await listTokens(db, catalogue.get(request.params.id).id, cursor, limit + 1);
      response.json(page(tokens, limit, ({ id }) => id));
    })
    .post(async (request, response) => {
      const { name } = await readOptions(request, tokenSchema);
      response.status(201).json(await issueToken(db, catalogue.get(request.params.id).id, name));
    })
    .all(methodNotAllowed);

  router
    .route('/bots/:id/tokens/:token')
    .delete(async (request, response) => {
      const revoked = await revokeToken(db, catalogue.get(request.params.id).id, request.params.token);
      if (!revoked) throw Refusal.notFound('This bot has no such token.');
      response.status(204).end();
    })
    .all(methodNotAllowed);

  return router;
}
