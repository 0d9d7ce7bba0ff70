import { Router } from 'express';
import type { Bot } from '../bots/bot.ts';
import { maskManifest } from '../bots/masking.ts';
import { methodNotAllowed } from '../support/http.ts';
import { newId } from '../support/ids.ts';
import { asObject, isObject, type JsonObject } from '../support/json.ts';
import { LIMITS } from '../support/limits.ts';
import { Refusal } from '../support/refusal.ts';
import { issueAt } from '../support/validate.ts';
import type { AdminParts } from './parts.ts';
import { ifMatch, page, pageSchema, readDocuments, readQuery } from './requests.ts';

function show(bot: Bot): JsonObject {
  const { id, userId, revision, createdAt, updatedAt } = bot.stored;
  return {
    id,
    user_id: userId,
    revision,
    manifest: maskManifest(bot),
    created_at: createdAt,
    updated_at: updatedAt,
  };
}

function withId(manifest: unknown, id: string): unknown {
  if (!isObject(manifest)) return manifest;
  if (manifest.id === undefined || manifest.id === id) return { id, ...manifest };
  throw Refusal.invalid('The manifest is not valid.', [
    issueAt(['id'], `must be ${JSON.stringify(id)}, as in the URL`),
  ]);
}

export function botRoutes({ catalogue, registry, webhooks }: AdminParts): Router {
  const router = Router();

  router
    .route('/bots')
    .get((request, response) => {
      const { limit, cursor = '' } = readQuery(request, pageSchema);
      const { items, next_cursor } = page(
        catalogue.ids().filter((id) => id > cursor),
        limit,
        String,
      );
      response.json({ items: items.map((id) => show(catalogue.get(id))), next_cursor });
    })
    .all(methodNotAllowed);

  router
    .route('/bots/:id')
    .get((request, response) => {
      const bot = catalogue.get(request.params.id);
      response.set('etag', `"${bot.stored.revision}"`).json(show(bot));
    })
    .put(async (request, response) => {
      const { id } = request.params;
      const documents = await readDocuments(request, LIMITS.manifestBytes, 'The manifest');
      // A file may hold several bots, of which the URL picks one.
      const own =
        documents.length > 1 ? documents.filter((document) => asObject(document).id === id) : documents;
      if (own.length !== 1)
        throw Refusal.invalid(
          `Exactly one of the ${documents.length} YAML documents must have the id ${id}.`,
        );
      const { bot, change, generatedSecret, warnings } = await registry.save(
        withId(own[0], id),
        ifMatch(request),
      );
      const others =
        documents.length > 1 ? [issueAt([], `only the document with the id ${id} was applied`)] : [];
      response
        .status(change === 'created' ? 201 : 200)
        .set('etag', `"${bot.stored.revision}"`)
        .json({ ...show(bot), change, webhook_secret: generatedSecret, warnings: [...warnings, ...others] });
    })
    .delete(async (request, response) => {
      await registry.remove(request.params.id, ifMatch(request));
      response.status(204).end();
    })
    .all(methodNotAllowed);

  router
    .route('/bots/:id/ping')
    .post(async (request, response) => {
      const bot = catalogue.get(request.params.id);
      const started = performance.now();
      const result = await webhooks.call(bot, {
        id: newId('ping'),
        type: 'ping',
        timestamp: new Date().toISOString(),
        data: {},
      });
      response.json({
        ok: result.kind === 'answered',
        status: result.status ?? null,
        error: result.kind === 'failed' ? result.error : null,
        duration_ms: Math.round(performance.now() - started),
      });
    })
    .all(methodNotAllowed);

  return router;
}
