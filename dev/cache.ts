import { existsSync, mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { spawnChild } from '../src/support/child-process.ts';

const PROGRESS_MS = 5000;

export type Say = (line: string) => void;

export async function run(command: string, args: readonly string[], env?: NodeJS.ProcessEnv): Promise<void> {
  const child = spawnChild(command, args, { env });
  if ((await child.exited) !== 0) {
    throw new Error(
      `\`${command} ${args.join(' ')}\` failed: ${child.output.trim().split('\n').slice(-3).join(' ')}`,
    );
  }
}

/** The path of a tool's program in the user's cache folder, after `install` has put it there once. */
export async function cachedTool(
  name: string,
  program: string,
  say: Say,
  install: (folder: string) => Promise<void>,
): Promise<string> {
  const folder = join(process.env.XDG_CACHE_HOME ?? join(homedir(), '.cache'), 'botgate', name);
  const marker = join(folder, 'installed');
  if (existsSync(marker) && existsSync(join(folder, program))) return join(folder, program);

  say(`Installing ${name} into ${folder} (only this once)…`);
  const started = Date.now();
  const progress = setInterval(
    () => say(`  still installing, ${Math.round((Date.now() - started) / 1000)} s`),
    PROGRESS_MS,
  );
  try {
    rmSync(folder, { recursive: true, force: true });
    mkdirSync(folder, { recursive: true });
    await install(folder);
    writeFileSync(marker, '');
    return join(folder, program);
  } finally {
    clearInterval(progress);
  }
}
