import { once } from 'node:events';
import { createServer, type RequestListener, type Server } from 'node:http';
import type { AddressInfo } from 'node:net';
import { NoGateway } from './gateway.ts';
import { asObject, type JsonObject } from './json.ts';
import { explain, MatrixError } from './refusal.ts';
import { applyCommands, applyManifest } from './registration.ts';
import {
  checkToken,
  configuredPort,
  gatewayUrl,
  tokenSetting,
  webhookSecret,
  type Environment,
} from './settings.ts';

const DEFAULT_PORT = 8080;

class StartError extends Error {}

/** A start that fails and is not caught ends the process anyway. This leaves out the stack, which is the SDK's. */
function exitBriefly(error: unknown): void {
  if (!(error instanceof StartError) || process.listenerCount('uncaughtException') > 0) return;
  console.error(error.message);
  process.exit(1);
}

/** The setting that a failure to register points at, if any does. */
function settingToCheck(error: unknown, env: Environment): string | undefined {
  if (error instanceof NoGateway) return 'BOTGATE_PUBLIC_URL';
  const { cause: refusal } = asObject(error);
  if (!(refusal instanceof MatrixError)) return undefined;
  if ([401, 403].includes(refusal.status)) return tokenSetting(env);
  if (['M_UNKNOWN', 'M_UNRECOGNIZED'].includes(refusal.errcode)) return 'BOTGATE_PUBLIC_URL';
  return refusal.issues
    .map(({ path }) => `WEBHOOK_${path.replace('webhook.', '').toUpperCase()}`)
    .find((setting) => env[setting]);
}

function describeFailure(error: unknown, env: Environment): string {
  const text = explain(error).replace(/\s*\n\s*/g, ' ');
  const setting = settingToCheck(error, env);
  return setting ? `${text.replace(/(?<![.?])$/, '.')} Check ${setting}.` : text;
}

/** Returns the URL. */
async function listen(server: Server, host: string, port: number): Promise<string> {
  const origin = `http://${host.includes(':') ? `[${host}]` : host}`;
  try {
    await once(server.listen(port, host), 'listening');
  } catch (error) {
    const cause = asObject(error).code === 'EADDRINUSE' ? 'the port is in use' : explain(error);
    throw new Error(`Cannot listen at ${origin}:${port}/ (${cause}). Check WEBHOOK_HOST and WEBHOOK_PORT.`, {
      cause: error,
    });
  }
  return `${origin}:${(server.address() as AddressInfo).port}/`;
}

/** Listens, and registers as far as the environment's token allows. */
async function goLive(
  server: Server,
  manifest: JsonObject,
  declaredSecret: string | undefined,
  env: Environment,
): Promise<{ local: string; userId?: string }> {
  const { WEBHOOK_HOST: host = '127.0.0.1', BOTGATE_ADMIN_TOKEN: admin, BOTGATE_BOT_TOKEN: token } = env;
  const secret = webhookSecret(env, String(manifest.id), declaredSecret);
  const port = configuredPort(env);
  checkToken(env);
  if (admin) {
    const webhook = asObject(manifest.webhook);
    // Any free port will do if the gateway is about to be told which it is.
    const local = await listen(server, host, port ?? (webhook.url ? DEFAULT_PORT : 0));
    const placed = { ...manifest, webhook: { ...webhook, url: webhook.url || local } };
    return { local, userId: await applyManifest(gatewayUrl(env), admin, placed, secret) };
  }
  const mayGoWithout = (error: Error): undefined => {
    // With a secret of its own, a backend may hold a token only to send with.
    if (asObject(error.cause).status !== 403 || !(declaredSecret || env.WEBHOOK_SECRET)) throw error;
    console.warn(`Warning: the stored commands stay as they are. ${error.message}`);
    return undefined;
  };
  // Before listening: the gateway repeats a webhook that finds no server, but not one whose signature is refused.
  const saved = token
    ? await applyCommands(gatewayUrl(env), token, manifest, secret).catch(mayGoWithout)
    : undefined;
  const calledAt = saved && new URL(saved.webhookUrl).port;
  return {
    local: await listen(server, host, port ?? Number(calledAt || DEFAULT_PORT)),
    userId: saved?.userId,
  };
}

export async function startBackend(
  makeManifest: () => JsonObject,
  declaredSecret: string | undefined,
  env: Environment,
  handler: RequestListener,
): Promise<Server> {
  const server = createServer({ keepAliveTimeout: 65_000 }, handler);
  try {
    const manifest = makeManifest();
    const { local, userId } = await goLive(server, manifest, declaredSecret, env);
    const live = userId ? ` and is live. Invite ${userId}` : '';
    console.log(`${String(manifest.id)} is listening at ${local}${live}`);
    return server;
  } catch (error) {
    server.close();
    process.off('uncaughtExceptionMonitor', exitBriefly).on('uncaughtExceptionMonitor', exitBriefly);
    throw new StartError(describeFailure(error, env), { cause: error });
  }
}
