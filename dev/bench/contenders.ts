import { existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { resolve } from 'node:path';
import { text } from 'node:stream/consumers';
import pLimit from 'p-limit';
import { type Child, type ChildOptions, spawnChild } from '../../src/support/child-process.ts';
import type { Cleanup } from '../../src/support/cleanup.ts';
import { closeServer, freePort, listen } from '../../src/support/http.ts';
import type { JsonObject } from '../../src/support/json.ts';
import { randomToken } from '../../src/support/secrets.ts';
import { run } from '../cache.ts';
import type { Installation } from '../installation.ts';
import { ROOT, WITH_TSX } from '../paths.ts';
import { callJson } from '../person.ts';
import { createDatabase } from '../postgres.ts';
import { installPythonPackages } from '../python.ts';
import { scratchFolder } from '../scratch.ts';
import { waitUntil } from '../wait.ts';

export const SERVER = 'bench';
const MAUBOT_VERSION = '0.6.0';

/** What every contender runs on. */
export interface Ground {
  readonly cleanup: Cleanup;
  readonly postgresUrl: string;
  readonly backend: Backend;
  /** A built checkout to run in place of this one. */
  readonly checkout?: string;
}

/** Echoes a command's text. */
export class Backend {
  url = '';
  /** While this is set, no answer is given until it resolves. */
  gate: Promise<void> | undefined;

  async start(cleanup: Cleanup): Promise<this> {
    const server = createServer({ keepAliveTimeout: 600_000 }, (request, response) => {
      void text(request).then(async (body) => {
        if (this.gate) await this.gate;
        const { data } = JSON.parse(body) as { data: { arguments: JsonObject } };
        response.setHeader('content-type', 'application/json').end(JSON.stringify(data.arguments));
      });
    });
    this.url = `http://127.0.0.1:${await listen(server, '127.0.0.1', 0)}/`;
    cleanup.add(() => closeServer(server, 0));
    return this;
  }
}

async function startServer(
  cleanup: Cleanup,
  port: number | string,
  [command = '', ...args]: string[],
  options: ChildOptions,
): Promise<Child> {
  const server = spawnChild(command, args, options);
  cleanup.add(() => server.stop());
  const isUp = (): Promise<boolean> =>
    fetch(`http://127.0.0.1:${port}/`).then(Boolean, () => !server.running);
  if ((await waitUntil(isUp, 60_000)) && server.running) return server;
  throw new Error(`${args.join(' ')} did not start: ${server.output}`);
}

export function startFloor(
  { cleanup, backend }: Ground,
  floor: 'relay' | 'json',
  { env }: Installation,
  homeserverUrl: string,
): Promise<Child> {
  return startServer(
    cleanup,
    env.BOTGATE_PORT ?? '',
    [process.execPath, ...WITH_TSX, `${ROOT}dev/bench/floors.ts`],
    {
      env: { FLOOR: floor, PORT: env.BOTGATE_PORT, BACKEND_URL: backend.url, HOMESERVER_URL: homeserverUrl },
    },
  );
}

/** The built package, as it is installed. GATEWAY_NODE_OPTIONS can add a profiler. */
export function startBotgate(
  { cleanup, checkout = ROOT }: Ground,
  env: Record<string, string>,
): Promise<Child> {
  const options = process.env.GATEWAY_NODE_OPTIONS?.split(' ') ?? [];
  return startServer(
    cleanup,
    env.BOTGATE_PORT ?? '',
    [process.execPath, ...options, resolve(checkout, 'dist/src/cli/main.js'), 'serve'],
    {
      cwd: scratchFolder(cleanup),
      env: { ...env, BOTGATE_LOG_LEVEL: 'warn' },
    },
  );
}

/** Each bot has one command, named as the bot is. The rate limit is counted, but never reached. */
export async function addBots(
  { backend }: Ground,
  { apiUrl, adminToken }: Installation,
  ids: readonly string[],
  more?: JsonObject,
): Promise<void> {
  const limit = pLimit(16);
  const save = (id: string): Promise<unknown> =>
    callJson('PUT', `${apiUrl}/bots/${id}`, adminToken, {
      webhook: { url: backend.url, timeout_ms: 60_000 },
      rate_limit: { max: 1_000_000_000, per_s: 60 },
      commands: [{ name: id, arguments: [{ name: 'text', rest: true }] }],
      ...more,
    });
  await Promise.all(ids.map((id) => limit(save, id)));
}

export interface Account {
  readonly id: string;
  readonly userId: string;
  readonly token: string;
}

/** The full server on Postgres, with one client and one instance of the plugin for each account. */
export async function startMaubot(
  { cleanup, postgresUrl, backend }: Ground,
  homeserver: string,
  accounts: readonly Account[],
): Promise<Child> {
  const python = `${await installPythonPackages([`maubot==${MAUBOT_VERSION}`], console.error)}/python`;
  const [folder, port, secret] = [scratchFolder(cleanup), await freePort(), randomToken()];
  const config = {
    database: await createDatabase(postgresUrl),
    server: { hostname: '127.0.0.1', port, public_url: `http://127.0.0.1:${port}`, unshared_secret: secret },
    homeservers: {},
    api_features: { log: false },
    logging: {
      version: 1,
      handlers: { console: { class: 'logging.StreamHandler' } },
      root: { level: 'WARNING', handlers: ['console'] },
    },
  };
  writeFileSync(`${folder}/config.yaml`, JSON.stringify(config));
  for (const name of ['plugins', 'trash']) mkdirSync(`${folder}/${name}`);
  const files = ['maubot.yaml', 'relay_plugin.py'].map((name) => `${ROOT}dev/bench/maubot/${name}`);
  await run(python, ['-m', 'zipfile', '-c', `${folder}/plugins/relay.mbp`, ...files]);
  const server = await startServer(cleanup, port, [python, '-m', 'maubot'], {
    cwd: folder,
    env: { BACKEND_URL: backend.url },
  });

  const api = `http://127.0.0.1:${port}/_matrix/maubot/v1`;
  const token = String((await callJson('POST', `${api}/auth/login`, '', { secret })).token);
  for (const { id, userId, token: access_token } of accounts) {
    await callJson('POST', `${api}/client/new`, token, { homeserver, access_token });
    await callJson('PUT', `${api}/instance/${id}`, token, { type: 'relay', primary_user: userId });
  }
  return server;
}

/** A process's CPU time so far and its memory now, as Linux reports them. Both are 0 if it has ended. */
export function usageOf(pid: number): { cpuMs: number; megabytes: number } {
  if (!existsSync(`/proc/${pid}`)) return { cpuMs: 0, megabytes: 0 };
  const read = (file: string): string => readFileSync(`/proc/${pid}/${file}`, 'utf8');
  const nanoseconds = readdirSync(`/proc/${pid}/task`).map((id) => parseInt(read(`task/${id}/schedstat`)));
  const kilobytes = /VmRSS:\s+(\d+)/.exec(read('status'))?.[1];
  return { cpuMs: nanoseconds.reduce((sum, ns) => sum + ns) / 1e6, megabytes: Number(kilobytes) / 1024 };
}
