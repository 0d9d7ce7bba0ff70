import { join } from 'node:path';
import { cachedTool, run, type Say } from './cache.ts';
import { ROOT } from './paths.ts';

/** The commit that first released each format of the database. */
export const RELEASES = { 1: '2621954a0333da82ea5e207b315c28af94b4c4a7' } as const;

/** The path of an earlier release's `botgate`, built from this repository's history with its own dependencies. */
export function installRelease(commit: string, say: Say): Promise<string> {
  return cachedTool(`release-${commit.slice(0, 7)}`, 'dist/src/cli/main.js', say, async (folder) => {
    const archive = join(folder, 'source.tar');
    await run('git', ['-C', ROOT, 'archive', `--output=${archive}`, commit]);
    await run('tar', ['-xf', archive, '-C', folder]);
    const env = Object.entries(process.env).filter(([name]) => !/^(npm_|NODE_ENV$)/.test(name));
    await run('npm', ['ci', '--prefix', folder], Object.fromEntries(env));
  });
}
