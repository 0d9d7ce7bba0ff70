import { Router } from 'express';
import type { Bot } from '../bots/bot.ts';
import { methodNotAllowed } from '../support/http.ts';
import { isObject, type JsonObject } from '../support/json.ts';
import { LIMITS } from '../support/limits.ts';
import { Refusal } from '../support/refusal.ts';
import { issueAt } from '../support/validate.ts';
import type { AdminParts } from './parts.ts';
import { ifMatch, page, pageSchema, readDocument, readQuery } from './requests.ts';

function show({ id, userId, stored }: Bot): JsonObject {
  const { revision, manifest, createdAt, updatedAt } = stored;
  return { id, user_id: userId, revision, manifest, created_at: createdAt, updated_at: updatedAt };
}

function withId(manifest: unknown, id: string): unknown {
  if (!isObject(manifest)) return manifest;
  if (manifest.id === undefined || manifest.id === id) return { id, ...manifest };
  throw Refusal.invalid('The manifest is not valid.', [
    issueAt(['id'], `must be ${JSON.stringify(id)}, as in the URL`),
  ]);
}

export function botRoutes({ catalogue, registry }: AdminParts): Router {
  const router = Router();

  router
    .route('/bots')
    .get((request, response) => {
      const { limit, cursor = '' } = readQuery(request, pageSchema);
      const bots = catalogue
        .all()
        .filter(({ id }) => id > cursor)
        .sort((a, b) => (a.id < b.id ? -1 : 1));
      const { items, next_cursor } = page(bots, limit, ({ id }) => id);
      response.json({ items: items.map(show), next_cursor });
    })
    .all(methodNotAllowed);

  router
    .route('/bots/:id')
    .get((request, response) => {
      const bot = registry.get(request.params.id);
      response.set('etag', `"${bot.stored.revision}"`).json(show(bot));
    })
    .put(async (request, response) => {
      const manifest = withId(
        await readDocument(request, LIMITS.manifestBytes, 'The manifest'),
        request.params.id,
      );
      const { bot, change, generatedSecret } = await registry.save(manifest, ifMatch(request));
      response
        .status(change === 'created' ? 201 : 200)
        .set('etag', `"${bot.stored.revision}"`)
        .json({ ...show(bot), change, webhook_secret: generatedSecret });
    })
    .delete(async (request, response) => {
      await registry.remove(request.params.id, ifMatch(request));
      response.status(204).end();
    })
    .all(methodNotAllowed);

  return router;
}
