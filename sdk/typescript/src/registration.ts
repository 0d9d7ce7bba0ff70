// Tells the gateway what a backend declares: all of it with the admin token, or what a bot token may.
import { callJson, gatewayAt, NoGateway } from './gateway.ts';
import { asArray, asObject, asString, type JsonObject } from './json.ts';
import { explain, MatrixError, type Issue } from './refusal.ts';
import { botPath } from './urls.ts';

const PATIENCE_MS = 5000;
// Copies that still run on an earlier token go on getting webhooks that they can check for this long.
const SECRET_OVERLAP_S = 86_400;

type BotApi = (method: string, path: string, body?: unknown) => Promise<JsonObject>;

export interface Registered {
  readonly userId: string;
  readonly webhookUrl: string;
}

function botApi(url: string, token: string, botId: unknown): BotApi {
  const gateway = gatewayAt(url, token);
  return async (method, below, body) => {
    const path = botPath(String(botId), below);
    try {
      return await callJson(gateway, { method, path, body, patienceMs: PATIENCE_MS });
    } catch (error) {
      if (!(error instanceof MatrixError)) throw error;
      throw new Error(`The gateway at ${new URL(url).origin} refused: ${explain(error)}`, { cause: error });
    }
  };
}

async function save(api: BotApi, below: string, body: JsonObject): Promise<JsonObject> {
  const saved = await api('PUT', below, body);
  if (!saved.user_id) throw new NoGateway("What answers at the gateway's address is no gateway.");
  for (const { path, message } of asArray(saved.warnings) as Issue[])
    console.warn(`Warning: ${path && `${path}: `}${message}`);
  return saved;
}

/** Returns the bot's user ID. */
export async function applyManifest(
  url: string,
  adminToken: string,
  manifest: JsonObject,
  secret: string,
): Promise<string> {
  const api = botApi(url, adminToken, manifest.id);
  const saved = await save(api, '', { ...manifest, webhook: { ...asObject(manifest.webhook), secret } });
  return String(saved.user_id);
}

/** Only the tester depends on a YAML parser, and a base's top-level keys can be seen without one. */
function keysOf(base: unknown): string[] {
  return typeof base === 'string'
    ? (base.match(/^\w[\w.-]*(?=:(\s|$))/gm) ?? [])
    : Object.keys(asObject(base));
}

/** What the code declares and the stored manifest is seen to lack. */
async function findLacking(api: BotApi, manifest: JsonObject, saved: JsonObject): Promise<string[]> {
  const granted = asArray(saved.permissions);
  const permissions = asArray(manifest.permissions).filter((name) => !granted.includes(name));
  const keys = keysOf(asObject(manifest.config).base);
  const config = keys.length > 0 ? await api('GET', '/config') : {};
  const settings = ['notify', 'update_hook'].filter(
    (name) => asObject(manifest.config)[name] && !asObject(saved.config)[name],
  );
  const schedules = asArray(manifest.schedules)
    .map((schedule) => String(asObject(schedule).name))
    .filter((name) => !asArray(saved.schedules).includes(name));
  return [
    ...permissions.map((name) => `the permission ${String(name)}`),
    ...keys.filter((key) => !Object.hasOwn(config, key)).map((key) => `the config key ${key}`),
    ...settings.map((name) => `config.${name}`),
    ...schedules.map((name) => `the schedule ${name}`),
  ];
}

/** Saves the commands, listeners and secret of a bot whose manifest an operator has applied. */
export async function applyCommands(
  url: string,
  botToken: string,
  manifest: JsonObject,
  secret: string,
): Promise<Registered> {
  const { id, commands, listeners } = manifest;
  const api = botApi(url, botToken, id);
  const saved = await save(api, '/commands', { commands, listeners });
  const webhookUrl = asString(saved.webhook_url);
  if (!webhookUrl) throw new Error(`The stored manifest of ${String(id)} needs a webhook.url.`);
  await api('POST', '/secret', { secret, overlap_s: SECRET_OVERLAP_S });
  const lacking = (await findLacking(api, manifest, saved)).join(', ');
  if (lacking)
    console.warn(
      `Warning: the stored manifest lacks what a bot token cannot add: ${lacking}. Apply the manifest.`,
    );
  return { userId: String(saved.user_id), webhookUrl };
}
