import { Router, type Request, type Response } from 'express';
import { z } from 'zod';
import type { Edit } from '../bots/configs.ts';
import { openLayer } from '../bots/layers.ts';
import { maskConfig } from '../bots/masking.ts';
import { writeConfig } from '../config/text.ts';
import { looksLikeId } from '../model/identifiers.ts';
import { listConfigHistory } from '../store/configs.ts';
import { methodNotAllowed } from '../support/http.ts';
import type { JsonObject } from '../support/json.ts';
import { LIMITS } from '../support/limits.ts';
import { Refusal, type Issue } from '../support/refusal.ts';
import { collect, validate } from '../support/validate.ts';
import type { AdminParts } from './parts.ts';
import { ifMatch, page, pageSchema, readDocuments, readOptions, readQuery } from './requests.ts';

const NO_REVISION = 2 ** 31 - 1;
const viewSchema = z.strictObject({ merged: z.stringbool().default(false) });
const historySchema = pageSchema.extend({
  cursor: z.coerce.number().int().min(0).max(NO_REVISION).optional(),
});
const rollbackSchema = z.strictObject({ revision: z.int().min(0).lt(NO_REVISION) });
const valuesSchema = z.record(z.string(), z.unknown(), 'must be a map');

async function readValues(request: Request): Promise<JsonObject> {
  const documents = await readDocuments(request, LIMITS.configBytes, 'The config');
  if (documents.length > 1)
    throw Refusal.invalid(`The config must be one YAML document, not ${documents.length}.`);
  return validate(valuesSchema, documents[0], 'The config');
}

/** A bot's config and a room's override have the same routes. */
export function configRoutes({ db, catalogue, configs, keyring }: AdminParts): Router {
  const router = Router();
  const paths = (end = ''): string[] => [`/bots/:id/config${end}`, `/bots/:id/rooms/:room/config${end}`];

  function target({ params }: Request): { botId: string; roomId: string } {
    const { id, room = '' } = params as Record<string, string | undefined>;
    if (room !== '' && !looksLikeId('!', room)) throw Refusal.invalid('The room must be a room ID.');
    return { botId: catalogue.get(id ?? '').id, roomId: room };
  }

  /** A room's own values are shown alone, so that writing them back does not pin the bot's. */
  function show(
    request: Request,
    response: Response,
    merged = false,
  ): { config: JsonObject; revision: number } {
    const { botId, roomId } = target(request);
    const bot = catalogue.get(botId, roomId);
    const { revision, values } = configs.layer(botId, roomId);
    response.set('etag', `"${revision}"`);
    return { config: maskConfig(bot, roomId === '' || merged ? bot.config : values), revision };
  }

  async function edit(request: Request, response: Response, change: Omit<Edit, 'warn'>): Promise<JsonObject> {
    const { botId, roomId } = target(request);
    const issues: Issue[] = [];
    await configs.edit(botId, roomId, { ...change, precondition: ifMatch(request), warn: collect(issues) });
    // A write that had to be repeated has warned twice.
    return {
      ...show(request, response),
      warnings: [...new Map(issues.map((issue) => [issue.path, issue])).values()],
    };
  }

  router
    .route(paths())
    .get((request, response) => {
      const { merged } = readQuery(request, viewSchema);
      const { config } = show(request, response, merged);
      const { botId, roomId } = target(request);
      const base = roomId === '' || merged ? catalogue.get(botId).manifest.config?.base : undefined;
      if (request.accepts(['application/json', 'application/yaml']) !== 'application/yaml')
        response.json(config);
      else response.type('application/yaml').send(writeConfig(base, config));
    })
    .put(
      async (request, response) =>
        void response.json(await edit(request, response, { values: await readValues(request) })),
    )
    .patch(
      async (request, response) =>
        void response.json(
          await edit(request, response, { values: await readValues(request), isPatch: true }),
        ),
    )
    .delete(async (request, response) => {
      await edit(request, response, { values: {} });
      response.status(204).end();
    })
    .all(methodNotAllowed);

  router
    .route(paths('/history'))
    .get(async (request, response) => {
      const { botId, roomId } = target(request);
      const { limit, cursor = NO_REVISION } = readQuery(request, historySchema);
      const rows = (await listConfigHistory(db, botId, roomId, cursor, limit + 1)).map(
        ({ revision, cause, sealed, created_at }) => {
          const { values, secrets } = openLayer(keyring, botId, sealed);
          return {
            revision,
            cause,
            created_at,
            config: maskConfig(catalogue.get(botId, roomId), values, secrets),
          };
        },
      );
      response.json(page(rows, limit, (row) => String(row.revision)));
    })
    .all(methodNotAllowed);

  router
    .route(paths('/rollback'))
    .post(async (request, response) => {
      const { botId, roomId } = target(request);
      const wanted = (await readOptions(request, rollbackSchema)).revision;
      const [row] = await listConfigHistory(db, botId, roomId, wanted + 1, 1);
      if (wanted !== 0 && row?.revision !== wanted)
        throw Refusal.notFound(`The history has no revision ${wanted}.`);
      const values = row ? openLayer(keyring, botId, row.sealed).values : {};
      response.json(await edit(request, response, { values, cause: 'rollback' }));
    })
    .all(methodNotAllowed);

  return router;
}
