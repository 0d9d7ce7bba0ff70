import { z } from 'zod';
import type { Bot } from '../../engine/bots/bot.ts';
import type { Catalogue } from '../../engine/bots/catalogue.ts';
import { openLayer } from '../../engine/bots/config-layers.ts';
import type { Configs, Edit } from '../../engine/bots/configs.ts';
import { maskConfig } from '../../engine/bots/masking.ts';
import { writeConfig } from '../../language/config/text.ts';
import { looksLikeId } from '../../model/identifiers.ts';
import { listConfigHistory } from '../../store/configs.ts';
import type { Database } from '../../store/database.ts';
import type { JsonObject } from '../../support/json.ts';
import { LIMITS } from '../../support/limits.ts';
import { type Issue, Refusal } from '../../support/refusal.ts';
import type { Keyring } from '../../support/secrets.ts';
import { collect, validate } from '../../support/validate.ts';
import { type Access, type Body, type Call, type Operation, operation } from '../operation.ts';
import { flag, ifMatch, options, page, pageSchema, queryNumber, readDocuments } from '../requests.ts';
import { objectView, pageOf, revisionView, type SavedConfigView, savedConfigView } from '../responses.ts';

const NO_REVISION = 2 ** 31 - 1;
const historySchema = pageSchema.extend({ cursor: queryNumber(z.int().min(0).max(NO_REVISION)).optional() });
const rollbackSchema = z.strictObject({ revision: z.int().min(0).lt(NO_REVISION) });
const valuesSchema = z.record(z.string(), z.unknown(), 'must be a map');

const valuesBody: Body<JsonObject> = {
  schema: valuesSchema,
  takesYaml: true,
  async read(request) {
    const documents = await readDocuments(request, LIMITS.configBytes, 'The config');
    if (documents.length > 1)
      throw Refusal.invalid(`The config must be one YAML document, not ${documents.length}.`);
    return validate(valuesSchema, documents[0], 'The config');
  },
};

/** The bot as it is in the call's room, if there is one. */
function target(catalogue: Catalogue, { params: { id, room } }: Call): Bot {
  if (room !== '' && !looksLikeId('!', room)) throw Refusal.invalid('The room must be a room ID.');
  return catalogue.get(id, room);
}

/** The room under whose ID the call's layer is kept. It is empty for the bot's own. */
function layerRoom(catalogue: Catalogue, { params: { id, room } }: Call): string {
  return catalogue.layerRoom(id, room);
}

/** A room's own values are shown alone, so that writing them back does not pin the bot's. */
function show(
  catalogue: Catalogue,
  configs: Configs,
  call: Call,
  merged = false,
): { config: JsonObject; revision: number } {
  const bot = target(catalogue, call);
  const { revision, values } = configs.layer(bot.id, layerRoom(catalogue, call));
  call.response.set('etag', `"${revision}"`);
  return { config: maskConfig(bot, call.params.room === '' || merged ? bot.config : values), revision };
}

async function edit(
  catalogue: Catalogue,
  configs: Configs,
  call: Call,
  change: Omit<Edit, 'warn'>,
): Promise<SavedConfigView> {
  const issues: Issue[] = [];
  await configs.edit(target(catalogue, call).id, layerRoom(catalogue, call), {
    ...change,
    precondition: ifMatch(call.request),
    warn: collect(issues),
  });
  // A write that had to be repeated has warned twice.
  return {
    ...show(catalogue, configs, call),
    warnings: [...new Map(issues.map((issue) => [issue.path, issue])).values()],
  };
}

/** A bot's config and a room's override have the same routes. */
const LAYERS = [
  { path: '/bots/{id}/config', name: 'Config', what: "the bot's config" },
  { path: '/bots/{id}/rooms/{room}/config', name: 'RoomConfig', what: "a room's override" },
] as const;

export function configOperations(
  db: Database,
  catalogue: Catalogue,
  configs: Configs,
  keyring: Keyring,
  backend: Access,
): Operation[] {
  const writing = { headers: ['If-Match'], result: savedConfigView } as const;
  return LAYERS.flatMap(({ path, name, what }) => [
    operation({
      id: `get${name}`,
      route: `GET ${path}`,
      summary: `Read ${what}. As YAML, it has the base's comments`,
      access: name === 'Config' ? backend : undefined,
      query: z.strictObject({ merged: flag.describe('For a room: the whole config as it applies there.') }),
      result: objectView,
      givesYaml: true,
      handle(call) {
        const { params, query, request, response } = call;
        const { config } = show(catalogue, configs, call, query.merged);
        const base =
          params.room === '' || query.merged ? target(catalogue, call).manifest.config?.base : undefined;
        if (request.accepts(['application/json', 'application/yaml']) === 'application/yaml')
          response.type('application/yaml').send(writeConfig(base, config));
        return config;
      },
    }),
    operation({
      id: `replace${name}`,
      route: `PUT ${path}`,
      summary: `Replace ${what}`,
      ...writing,
      body: valuesBody,
      handle: (call) => edit(catalogue, configs, call, { values: call.body }),
    }),
    operation({
      id: `patch${name}`,
      route: `PATCH ${path}`,
      summary: `Change ${what} with a JSON merge patch`,
      ...writing,
      body: valuesBody,
      handle: (call) => edit(catalogue, configs, call, { values: call.body, isPatch: true }),
    }),
    operation({
      id: `clear${name}`,
      route: `DELETE ${path}`,
      summary: `Empty ${what}, so that the layer beneath shows`,
      headers: ['If-Match'],
      handle: async (call) => void (await edit(catalogue, configs, call, { values: {} })),
    }),
    operation({
      id: `list${name}History`,
      route: `GET ${path}/history`,
      summary: `List the revisions of ${what}, the newest first`,
      query: historySchema,
      result: pageOf(revisionView),
      async handle(call) {
        const bot = target(catalogue, call);
        const { limit, cursor = NO_REVISION } = call.query;
        const rows = await listConfigHistory(db, bot.id, layerRoom(catalogue, call), cursor, limit + 1);
        const shown = rows.map(({ revision, cause, sealed, created_at }) => {
          const { values, secrets } = openLayer(keyring, bot.id, sealed);
          const config = maskConfig(bot, values, secrets);
          return { revision, cause, created_at: created_at.toISOString(), config };
        });
        return page(shown, limit, (row) => String(row.revision));
      },
    }),
    operation({
      id: `rollBack${name}`,
      route: `POST ${path}/rollback`,
      summary: `Write an earlier revision of ${what} as a new edit`,
      ...writing,
      body: options(rollbackSchema),
      async handle(call) {
        const { id } = target(catalogue, call);
        const wanted = call.body.revision;
        const [row] = await listConfigHistory(db, id, layerRoom(catalogue, call), wanted + 1, 1);
        if (wanted !== 0 && row?.revision !== wanted)
          throw Refusal.notFound(`The history has no revision ${wanted}.`);
        const content = row ? openLayer(keyring, id, row.sealed) : { values: {} };
        return edit(catalogue, configs, call, { ...content, cause: 'rollback' });
      },
    }),
  ]);
}
