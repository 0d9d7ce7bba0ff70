import { existsSync, rmSync, writeFileSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { spawnTethered } from '../src/support/tether.ts';

const PROGRESS_MS = 5000;

async function run(command: string, args: readonly string[]): Promise<void> {
  const child = spawnTethered(command, args);
  if ((await child.exited) !== 0) {
    throw new Error(
      `\`${command} ${args.join(' ')}\` failed: ${child.output.trim().split('\n').slice(-3).join(' ')}`,
    );
  }
}

/** The `bin` folder of a cached virtual environment that has one pinned package from PyPI. */
export async function installPythonPackage(
  name: string,
  version: string,
  say: (line: string) => void,
): Promise<string> {
  const folder = join(
    process.env.XDG_CACHE_HOME ?? join(homedir(), '.cache'),
    'botgate',
    `${name}-${version}`,
  );
  const marker = join(folder, 'installed');
  const bin = join(folder, 'bin');
  if (existsSync(marker) && existsSync(join(bin, 'python'))) return bin;

  say(`Installing ${name} ${version} from PyPI into ${folder} (only this once)…`);
  const started = Date.now();
  const progress = setInterval(
    () => say(`  still installing, ${Math.round((Date.now() - started) / 1000)} s`),
    PROGRESS_MS,
  );
  try {
    rmSync(folder, { recursive: true, force: true });
    await run(process.env.PYTHON ?? 'python3', ['-m', 'venv', folder]);
    await run(join(bin, 'python'), ['-m', 'pip', 'install', '--quiet', `${name}==${version}`]);
    writeFileSync(marker, '');
    return bin;
  } finally {
    clearInterval(progress);
  }
}
