import { execFile } from 'node:child_process';
import { expect, inject } from 'vitest';
import { ROOT } from '../../dev/paths.ts';
import { spawnChild } from '../../src/support/child-process.ts';

export { ROOT };

export function run(command, args, { input = '', ...options } = {}) {
  return new Promise((resolve) => {
    const child = execFile(command, args, options, (error, stdout, stderr) =>
      resolve({ code: error?.code ?? 0, stdout, stderr }),
    );
    // A quick command may have ended before its input is written.
    child.stdin.on('error', () => {}).end(input);
  });
}

export function botgate(args, cwd, env = {}, input = '') {
  return run(process.execPath, [inject('cliPath'), ...args], {
    cwd,
    input,
    env: { PATH: process.env.PATH, ...env },
  });
}

/** A command that goes on running. */
export function spawnBotgate(site, args, env = {}) {
  const server = spawnChild(process.execPath, [inject('cliPath'), ...args], {
    cwd: site.installation.folder,
    env: { PATH: process.env.PATH, ...site.env, ...env },
  });
  site.cleanup.add(() => server.stop('SIGKILL'));
  return server;
}

export const serve = (site, env = {}) => spawnBotgate(site, ['serve'], env);

export const isUp = (apiUrl) =>
  fetch(new URL('/readyz', apiUrl)).then(
    ({ ok }) => ok,
    () => false,
  );

/** Two `botgate serve` processes that a test kills, freezes and starts again. */
export async function twoReplicas(site, first = {}) {
  const replicas = [
    { ...site.env, ...first },
    { ...site.env, ...(await site.otherPorts()) },
  ].map((env) => {
    const replica = {
      url: `http://127.0.0.1:${env.BOTGATE_PORT}`,
      apiUrl: `http://127.0.0.1:${env.BOTGATE_API_PORT}/api/v1`,
      process: undefined,
      async start() {
        replica.process = serve(site, { ...env, BOTGATE_LOG_LEVEL: 'warn', BOTGATE_DATABASE_WAIT_S: '60' });
        await expect
          .poll(async () => (await isUp(replica.apiUrl)) || replica.process.output, { timeout: 120_000 })
          .toBe(true);
      },
      async restart(signal) {
        await replica.process.stop(signal);
        await replica.start();
      },
    };
    return replica;
  });
  await Promise.all(replicas.map((replica) => replica.start()));
  if (site.hs) site.hs.pusher.urls = replicas.map(({ url }) => url);
  return replicas;
}

/** What `npm run` adds to the environment would tie a nested npm to this checkout. */
export const CLEAN_ENV = Object.fromEntries(
  Object.entries(process.env).filter(([name]) => !/^(npm_|NODE_ENV$|INIT_CWD$)/.test(name)),
);

/** Runs a command that must succeed, and returns what it printed. */
export async function succeed(cwd, command, args, env = {}) {
  const result = await run(command, args, { cwd, env: { ...CLEAN_ENV, ...env } });
  expect(result.code, result.stdout + result.stderr).toBe(0);
  return result.stdout;
}
