import { z } from 'zod';
import type { Registry } from '../../engine/bots/registry.ts';
import type { Catalogue } from '../../engine/bots/catalogue.ts';
import type { Database } from '../../store/database.ts';
import type { Bot } from '../../engine/bots/bot.ts';
import { manifestSchema } from '../../engine/bots/manifest.ts';
import { maskManifest } from '../../engine/bots/masking.ts';
import { readLatestWork } from '../../store/activity.ts';
import { asObject, isObject } from '../../support/json.ts';
import { LIMITS } from '../../support/limits.ts';
import { Refusal } from '../../support/refusal.ts';
import { issueAt } from '../../support/validate.ts';
import { operation, type Operation } from '../operation.ts';
import { flag, ifMatch, options, page, pageSchema, readDocuments } from '../requests.ts';
import { botView, pageOf, savedBotView, type BotView } from '../responses.ts';

const switchSchema = z.strictObject({ enabled: z.boolean() });

function showStored(bot: Bot): Omit<BotView, 'room_count' | 'health'> {
  const { id, userId, revision, createdAt, updatedAt } = bot.stored;
  return {
    id,
    user_id: userId,
    revision,
    manifest: maskManifest(bot),
    created_at: new Date(createdAt).toISOString(),
    updated_at: new Date(updatedAt).toISOString(),
  };
}

async function show(
  db: Database,
  catalogue: Catalogue,
  registry: Registry,
  ids: readonly string[],
): Promise<BotView[]> {
  const bots = ids.map((id) => catalogue.get(id));
  const latest = await readLatestWork(db, ids);
  return bots.map((bot) => {
    const { at = null, error: failure = null } = latest.get(bot.id) ?? {};
    const error = registry.serverProblem(bot) ?? failure;
    const status = !bot.active ? 'disabled' : error !== null ? 'failing' : at === null ? 'idle' : 'ok';
    return {
      ...showStored(bot),
      room_count: catalogue.roomsOf(bot.id).length,
      health: { status, at, error },
    };
  });
}

/** A file may hold several bots, of which the URL picks one. */
function manifestFor(id: string, documents: readonly unknown[]): unknown {
  const own = documents.length > 1 ? documents.filter((document) => asObject(document).id === id) : documents;
  if (own.length !== 1)
    throw Refusal.invalid(`Exactly one of the ${documents.length} YAML documents must have the id ${id}.`);
  const [manifest] = own;
  if (!isObject(manifest)) return manifest;
  if (manifest.id === undefined || manifest.id === id) return { id, ...manifest };
  throw Refusal.invalid('The manifest is not valid.', [
    issueAt(['id'], `must be ${JSON.stringify(id)}, as in the URL`),
  ]);
}

export function botOperations(db: Database, catalogue: Catalogue, registry: Registry): Operation[] {
  return [
    operation({
      id: 'listBots',
      route: 'GET /bots',
      summary: 'List the bots by ID',
      query: pageSchema,
      result: pageOf(botView),
      async handle({ query: { limit, cursor = '' } }) {
        const ids = catalogue.ids().filter((id) => id > cursor);
        const { items, next_cursor } = page(ids, limit, String);
        return { items: await show(db, catalogue, registry, items), next_cursor };
      },
    }),
    operation({
      id: 'getBot',
      route: 'GET /bots/{id}',
      summary: 'Read a bot',
      result: botView,
      async handle({ params, response }) {
        const [bot] = (await show(db, catalogue, registry, [params.id])) as [BotView];
        response.set('etag', `"${bot.revision}"`);
        return bot;
      },
    }),
    operation({
      id: 'saveBot',
      route: 'PUT /bots/{id}',
      summary: 'Create or update a bot. It is live on every replica on return',
      headers: ['If-Match'],
      query: z.strictObject({ dry_run: flag.describe('Checks the manifest, and saves nothing.') }),
      body: {
        schema: manifestSchema.partial({ id: true }).meta({ id: 'Manifest' }),
        takesYaml: true,
        read: (request) => readDocuments(request, LIMITS.manifestBytes, 'The manifest'),
      },
      statuses: [200, 201],
      result: savedBotView,
      async handle({ params: { id }, query: { dry_run: isDryRun }, body, request, response }) {
        const { bot, change, generatedSecret, warnings } = await registry.save(manifestFor(id, body), {
          precondition: ifMatch(request),
          isDryRun,
        });
        const others =
          body.length > 1 ? [issueAt([], `only the document with the id ${id} was applied`)] : [];
        if (!isDryRun)
          response.status(change === 'created' ? 201 : 200).set('etag', `"${bot.stored.revision}"`);
        return {
          ...showStored(bot),
          change,
          webhook_secret: generatedSecret,
          warnings: [...warnings, ...others],
        };
      },
    }),
    operation({
      id: 'setEnabled',
      route: 'PUT /bots/{id}/enabled',
      summary: "Set the manifest's enabled, and keep the rest",
      body: options(switchSchema),
      result: switchSchema.extend({ revision: z.int() }),
      async handle({ params, body }) {
        const { bot } = await registry.amend(params.id, body);
        return { enabled: bot.manifest.enabled, revision: bot.stored.revision };
      },
    }),
    operation({
      id: 'deleteBot',
      route: 'DELETE /bots/{id}',
      summary: 'Delete a bot with its config, secrets, tokens and waiting jobs. It leaves its rooms',
      headers: ['If-Match'],
      handle: ({ params, request }) => registry.remove(params.id, ifMatch(request)),
    }),
  ];
}
