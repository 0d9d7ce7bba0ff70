// Real maubot, and the host that runs its plugins, for tests and the benchmark.
import { copyFileSync, cpSync, mkdirSync, readdirSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import type { Child } from '../src/support/child-process.ts';
import type { Cleanup } from '../src/support/cleanup.ts';
import type { JsonObject } from '../src/support/json.ts';
import { randomToken } from '../src/support/secrets.ts';
import { run, type Say } from './cache.ts';
import type { Installation } from './installation.ts';
import { ROOT } from './paths.ts';
import { callJson } from './person.ts';
import { freePort } from './ports.ts';
import { installPythonPackages } from './python.ts';
import { scratchFolder } from './scratch.ts';
import { startServer } from './server.ts';

/** The `bin` folder of an environment with maubot, and with all that the host and its tests need. */
export function installMaubot(say: Say): Promise<string> {
  return installPythonPackages(
    ['maubot[encryption,legacydb]==0.6.0', 'mautrix==0.21.1', 'standardwebhooks==1.4.2', 'pytest==9.2.0'],
    say,
  );
}

async function python(): Promise<string> {
  return join(await installMaubot(console.error), 'python');
}

/** Packs the files of a folder as an .mbp in another, and returns its path. */
export async function packPlugin(source: string, folder: string): Promise<string> {
  const path = join(folder, `${basename(source)}.mbp`);
  const files = readdirSync(source).filter((name) => name !== '__pycache__');
  await run(await python(), ['-m', 'zipfile', '-c', path, ...files.map((name) => join(source, name))]);
  return path;
}

export interface Maubot {
  readonly server: Child;
  readonly url: string;
  /** It holds `config.yaml`. */
  readonly folder: string;
  /** A request to its management API. */
  call(method: string, path: string, body?: unknown): Promise<JsonObject>;
}

export interface MaubotOptions {
  readonly database?: string;
  readonly pluginPostgres?: string;
  readonly env?: NodeJS.ProcessEnv;
}

export async function runMaubot(
  cleanup: Cleanup,
  plugins: readonly string[],
  { database = 'sqlite:maubot.db', pluginPostgres, env }: MaubotOptions = {},
): Promise<Maubot> {
  const [folder, port, secret] = [scratchFolder(cleanup), await freePort(), randomToken()];
  const url = `http://127.0.0.1:${port}`;
  const config = {
    database,
    plugin_databases: { postgres: pluginPostgres },
    server: { hostname: '127.0.0.1', port, public_url: url, unshared_secret: secret },
    homeservers: {},
    api_features: { log: false },
    logging: {
      version: 1,
      handlers: { console: { class: 'logging.StreamHandler' } },
      root: { level: 'WARNING', handlers: ['console'] },
    },
  };
  writeFileSync(join(folder, 'config.yaml'), JSON.stringify(config));
  for (const name of ['plugins', 'trash']) mkdirSync(join(folder, name));
  for (const plugin of plugins) copyFileSync(plugin, join(folder, 'plugins', basename(plugin)));
  const server = await startServer(cleanup, port, [await python(), '-m', 'maubot'], { cwd: folder, env });
  const api = `${url}/_matrix/maubot/v1`;
  const token = String((await callJson('POST', `${api}/auth/login`, '', { secret })).token);
  return { server, url, folder, call: (method, path, body) => callJson(method, api + path, token, body) };
}

export interface Host {
  /** The `botgate-maubot` command. */
  readonly program: string;
  readonly env: NodeJS.ProcessEnv;
  readonly data: string;
  readonly url: string;
  serve(...options: string[]): Promise<Child>;
}

/** Installs the host's package with pip, beside the cached dependencies, and gives it a data folder and a port. */
export async function prepareHost(
  cleanup: Cleanup,
  { apiUrl, adminToken }: Installation,
  more?: NodeJS.ProcessEnv,
): Promise<Host> {
  const [folder, port] = [scratchFolder(cleanup), await freePort()];
  const [source, target, data] = [join(folder, 'source'), join(folder, 'site'), join(folder, 'data')];
  // pip builds in the folder that it is given.
  cpSync(`${ROOT}sdk/maubot`, source, { recursive: true, filter: (path) => basename(path) !== 'build' });
  await run(await python(), ['-m', 'pip', 'install', '--quiet', '--no-deps', '--target', target, source]);
  const program = join(target, 'bin/botgate-maubot');
  const env = {
    ...process.env,
    PYTHONPATH: target,
    BOTGATE_PUBLIC_URL: new URL(apiUrl).origin,
    BOTGATE_ADMIN_TOKEN: adminToken,
    BOTGATE_MAUBOT_DATA: data,
    ...more,
  };
  const serve: Host['serve'] = (...options) =>
    startServer(cleanup, port, [program, 'serve', '--port', String(port), ...options], { env });
  return { program, env, data, url: `http://127.0.0.1:${port}`, serve };
}
