import { execFile } from 'node:child_process';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { createRequire } from 'node:module';
import { spawnTethered } from '../../src/support/tether.ts';

export const ROOT = fileURLToPath(new URL('../..', import.meta.url));
const FROM_SOURCE = [
  '--import',
  pathToFileURL(createRequire(import.meta.url).resolve('tsx')).href,
  `${ROOT}src/cli/main.ts`,
];

export function run(command, args, { input = '', ...options } = {}) {
  return new Promise((resolve) => {
    const child = execFile(command, args, options, (error, stdout, stderr) =>
      resolve({ code: error?.code ?? 0, stdout, stderr }),
    );
    child.stdin.end(input);
  });
}

export function botgate(args, cwd, env = {}) {
  return run(process.execPath, [...FROM_SOURCE, ...args], { cwd, env: { PATH: process.env.PATH, ...env } });
}

/** `botgate serve` as a process of its own. */
export function serve(site, env = {}) {
  const server = spawnTethered(process.execPath, [...FROM_SOURCE, 'serve'], {
    cwd: site.installation.folder,
    env: { PATH: process.env.PATH, ...site.env, ...env },
  });
  site.cleanup.add(() => server.stop('SIGKILL'));
  return server;
}

export const isUp = (apiUrl) =>
  fetch(new URL('/readyz', apiUrl)).then(
    ({ ok }) => ok,
    () => false,
  );
