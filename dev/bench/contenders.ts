import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { resolve } from 'node:path';
import { text } from 'node:stream/consumers';
import pLimit from 'p-limit';
import type { Child } from '../../src/support/child-process.ts';
import type { Cleanup } from '../../src/support/cleanup.ts';
import { closeServer, listen } from '../../src/support/http.ts';
import { asArray, asObject, type JsonObject } from '../../src/support/json.ts';
import { run } from '../cache.ts';
import type { Installation } from '../installation.ts';
import { packPlugin, prepareHost, runMaubot } from '../maubot.ts';
import { ROOT, WITH_TSX } from '../paths.ts';
import { callJson } from '../person.ts';
import { createDatabase } from '../postgres.ts';
import { scratchFolder } from '../scratch.ts';
import { startServer } from '../server.ts';
import { waitUntil } from '../wait.ts';

export const SERVER = 'bench';

/** What every contender runs on. */
export interface Ground {
  readonly cleanup: Cleanup;
  readonly postgresUrl: string;
  readonly backend: Backend;
  /** A built checkout to run in place of this one. */
  readonly checkout?: string;
}

// Just under the size at which Markdown is no longer rendered.
const HUGE_MARKDOWN = '- **Build** of [main](https://example.org/main) has `failed` at _step 2_\n'.repeat(
  3400,
);

/** Echoes a command's text. */
export class Backend {
  url = '';
  /** Here the text comes after 250 kB of Markdown. */
  hugeUrl = '';
  /** While this is set, no answer is given until it resolves. */
  gate: Promise<void> | undefined;

  async start(cleanup: Cleanup): Promise<this> {
    const server = createServer({ keepAliveTimeout: 600_000 }, (request, response) => {
      void text(request).then(async (body) => {
        if (this.gate) await this.gate;
        const { data } = JSON.parse(body) as { data: { arguments: JsonObject } };
        const answer =
          request.url === '/huge'
            ? { markdown: `${HUGE_MARKDOWN}\n${String(data.arguments.text)}` }
            : data.arguments;
        response.setHeader('content-type', 'application/json').end(JSON.stringify(answer));
      });
    });
    this.url = `http://127.0.0.1:${await listen(server, '127.0.0.1', 0)}/`;
    this.hugeUrl = `${this.url}huge`;
    cleanup.add(() => closeServer(server, 0));
    return this;
  }
}

export function startFloor(
  { cleanup, backend }: Ground,
  floor: 'relay' | 'faithful-relay' | 'json',
  { env, registration }: Installation,
  homeserverUrl: string,
): Promise<Child> {
  return startServer(
    cleanup,
    env.BOTGATE_PORT ?? '',
    [process.execPath, ...WITH_TSX, `${ROOT}dev/bench/floors.ts`],
    {
      env: {
        FLOOR: floor,
        PORT: env.BOTGATE_PORT,
        AS_TOKEN: String(registration.as_token),
        BACKEND_URL: backend.url,
        HOMESERVER_URL: homeserverUrl,
      },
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
  const maubot = await runMaubot(cleanup, [await packRelay(cleanup)], {
    database: await createDatabase(postgresUrl),
    env: { BACKEND_URL: backend.url },
  });
  for (const { id, userId, token: access_token } of accounts) {
    await maubot.call('POST', '/client/new', { homeserver, access_token });
    await maubot.call('PUT', `/instance/${id}`, { type: 'relay', primary_user: userId });
  }
  return maubot.server;
}

function packRelay(cleanup: Cleanup): Promise<string> {
  return packPlugin(`${ROOT}dev/bench/maubot`, scratchFolder(cleanup));
}

/** The same plugin under the host, with one bot and one instance for each ID. */
export async function startHost(
  { cleanup, backend }: Ground,
  installation: Installation,
  ids: readonly string[],
): Promise<Child> {
  const host = await prepareHost(cleanup, installation, { BACKEND_URL: backend.url });
  const plugin = await packRelay(cleanup);
  for (const id of ids) await run(host.program, ['add', plugin, '--bot', id, '--instance', id], host.env);
  const server = await host.serve();
  const { apiUrl, adminToken } = installation;
  const hasCommand = async (id: string): Promise<boolean> =>
    asArray(asObject((await callJson('GET', `${apiUrl}/bots/${id}`, adminToken)).manifest).commands).length >
    0;
  for (const id of ids)
    if (!(await waitUntil(() => hasCommand(id), 120_000)))
      throw new Error(`${id} did not start: ${server.output}`);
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
