import { z } from 'zod';
import type { Bot } from '../../engine/bots/bot.ts';
import type { Catalogue } from '../../engine/bots/catalogue.ts';
import { EMPTY_LAYER, openLayer } from '../../engine/bots/config-layers.ts';
import type { Configs, Edit } from '../../engine/bots/configs.ts';
import { maskConfig } from '../../engine/bots/masking.ts';
import type { Places } from '../../engine/delivery/places.ts';
import { writeConfig } from '../../language/config/text.ts';
import { readTypedValue, readYamlConfig, warnOfNewTypes } from '../../language/config/types.ts';
import { looksLikeId } from '../../model/identifiers.ts';
import { listConfigHistory } from '../../store/configs.ts';
import type { Database } from '../../store/database.ts';
import type { JsonObject } from '../../support/json.ts';
import { LIMITS } from '../../support/limits.ts';
import { PATH, PATH_RULE, splitPath } from '../../support/paths.ts';
import { describeIssue, type Issue, Refusal } from '../../support/refusal.ts';
import type { Keyring } from '../../support/secrets.ts';
import { collect, type Report, validate } from '../../support/validate.ts';
import { type Access, type Body, type Call, type Operation, operation } from '../operation.ts';
import { flag, ifMatch, options, page, pageSchema, queryNumber, readSources } from '../requests.ts';
import { objectView, pageOf, revisionView, type SavedConfigView, savedConfigView } from '../responses.ts';

const NO_REVISION = 2 ** 31 - 1;
const historySchema = pageSchema.extend({ cursor: queryNumber(z.int().min(0).max(NO_REVISION)).optional() });
const rollbackSchema = z.strictObject({ revision: z.int().min(0).lt(NO_REVISION) });
const valuesSchema = z.record(z.string(), z.unknown(), 'must be a map');

const typedSchema = z.strictObject({
  path: z.string().max(1000).regex(PATH, PATH_RULE),
  text: z.string().describe('Taken as it is where the config has text, and as YAML elsewhere.'),
});

/** Gives an edit's values, whose types may depend on the config that is being edited. */
type Values = (bot: Bot, warn: Report) => JsonObject;

const valuesBody: Body<Values> = {
  schema: valuesSchema,
  takesYaml: true,
  async read(request) {
    const [source, ...more] = await readSources(request, LIMITS.configBytes, 'The config');
    if (more.length > 0)
      throw Refusal.invalid(`The config must be one YAML document, not ${more.length + 1}.`);
    const values = validate(valuesSchema, source?.value, 'The config');
    return (bot, warn) => (source?.yaml ? readYamlConfig(source.yaml, bot, warn) : values);
  },
};

/** The operation, for a call whose path may name its room by an alias. */
function takingAlias(places: Places, plain: Operation): Operation {
  return {
    ...plain,
    async handle(call) {
      const room = await places.roomIdOf(call.params.id, call.params.room);
      return plain.handle({ ...call, params: { ...call.params, room } });
    },
  };
}

/** The bot as it is in the call's room, if there is one. */
function target(catalogue: Catalogue, { params: { id, room } }: Call): Bot {
  if (room !== '' && !looksLikeId('!', room)) throw Refusal.invalid("The room must be a room's ID or alias.");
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
  read: Values,
  change: Omit<Edit, 'values' | 'warn'> = {},
): Promise<SavedConfigView> {
  const issues: Issue[] = [];
  const [bot, warn] = [target(catalogue, call), collect(issues)];
  const values = validate(valuesSchema, read(bot, warn), 'The config');
  warnOfNewTypes(values, bot, warn);
  await configs.edit(bot.id, layerRoom(catalogue, call), {
    ...change,
    values,
    precondition: ifMatch(call.request),
    warn,
  });
  // A write that had to be repeated has warned twice.
  return {
    ...show(catalogue, configs, call),
    warnings: [...new Map(issues.map((issue) => [describeIssue(issue), issue])).values()],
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
  places: Places,
  keyring: Keyring,
  backend: Access,
): Operation[] {
  const writing = { headers: ['If-Match'], result: savedConfigView } as const;
  const operations = LAYERS.flatMap(({ path, name, what }) => [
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
      handle: (call) => edit(catalogue, configs, call, call.body),
    }),
    operation({
      id: `patch${name}`,
      route: `PATCH ${path}`,
      summary: `Change ${what} with a JSON merge patch`,
      ...writing,
      body: valuesBody,
      handle: (call) => edit(catalogue, configs, call, call.body, { isPatch: true }),
    }),
    operation({
      id: `set${name}Text`,
      route: `POST ${path}/set`,
      summary: `Change one value of ${what}, given as a person types it`,
      ...writing,
      body: options(typedSchema),
      handle(call) {
        const read: Values = (bot, warn) =>
          readTypedValue(splitPath(call.body.path), call.body.text, bot, warn);
        return edit(catalogue, configs, call, read, { isPatch: true });
      },
    }),
    operation({
      id: `clear${name}`,
      route: `DELETE ${path}`,
      summary: `Empty ${what}, so that the layer beneath shows`,
      headers: ['If-Match'],
      handle: async (call) => void (await edit(catalogue, configs, call, () => ({}))),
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
        const { values, secrets } = row ? openLayer(keyring, id, row.sealed) : EMPTY_LAYER;
        return edit(catalogue, configs, call, () => values, { secrets, cause: 'rollback' });
      },
    }),
  ]);
  return operations.map((plain) => takingAlias(places, plain));
}
