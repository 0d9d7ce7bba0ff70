import { readManifests } from '../src/engine/bots/manifest-files.ts';
import { generateSecret } from '../src/engine/bots/webhook-secrets.ts';
import { spawnChild } from '../src/support/child-process.ts';
import type { Cleanup } from '../src/support/cleanup.ts';
import { asObject } from '../src/support/json.ts';
import type { Installation } from './installation.ts';
import { ROOT, WITH_TSX } from './paths.ts';
import { callJson } from './person.ts';
import { freePort } from './ports.ts';
import { waitUntil } from './wait.ts';

const START_MS = 60_000;

/** Runs a backend as its author would. Returns the line in which it says that it listens. */
export async function startBackendProcess(
  { apiUrl, adminToken }: Pick<Installation, 'apiUrl' | 'adminToken'>,
  cleanup: Cleanup,
  [command = '', ...args]: readonly string[],
  env: NodeJS.ProcessEnv = {},
): Promise<string> {
  const gateway = { BOTGATE_PUBLIC_URL: new URL(apiUrl).origin, BOTGATE_ADMIN_TOKEN: adminToken };
  const child = spawnChild(command, args, {
    cwd: ROOT,
    env: { PATH: process.env.PATH, ...gateway, ...env },
  });
  cleanup.add(() => child.stop());
  const line = (): string | undefined => /.* is listening.*(?=\n)/.exec(child.output)?.[0];
  await waitUntil(() => !child.running || line() !== undefined, START_MS);
  const said = line();
  if (said) return said;
  throw new Error(`${args.at(-1)} did not start: ${child.output}`);
}

/** Starts the examples that need no Python, and returns their user IDs. */
export async function startExamples(installation: Installation, cleanup: Cleanup): Promise<string[]> {
  const start = (name: string, env?: NodeJS.ProcessEnv): Promise<string> =>
    startBackendProcess(installation, cleanup, [process.execPath, ...WITH_TSX, `examples/${name}.ts`], env);
  const env = { WEBHOOK_SECRET: generateSecret(), WEBHOOK_PORT: String(await freePort()) };
  const [, ...lines] = await Promise.all([
    start('echo', env),
    ...['dice', 'kitchen', 'karma', 'moderator', 'reminder', 'word-count'].map((name) => start(name)),
  ]);

  const userIds = lines.map((line) => line.slice(line.lastIndexOf(' ') + 1));
  for (const file of readManifests([`${ROOT}examples`], env)) {
    const { webhook, ...manifest } = asObject(file.manifest);
    const saved = await callJson(
      'PUT',
      `${installation.apiUrl}/bots/${String(manifest.id)}`,
      installation.adminToken,
      {
        ...manifest,
        webhook: webhook && { ...asObject(webhook), url: `http://127.0.0.1:${env.WEBHOOK_PORT}/` },
      },
    );
    userIds.push(String(saved.user_id));
  }
  return userIds;
}
