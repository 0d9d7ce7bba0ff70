import { execFileSync } from 'node:child_process';
import { copyFileSync, symlinkSync } from 'node:fs';
import type { TestProject } from 'vitest/node';
import { ROOT } from '../../dev/paths.ts';
import { scratchFolder } from '../../dev/scratch.ts';
import { Cleanup } from '../../src/support/cleanup.ts';

declare module 'vitest' {
  interface ProvidedContext {
    cliPath: string;
  }
}

/** The tests start the command hundreds of times, and from source each start would take twice as long. */
export default function (project: TestProject) {
  const cleanup = new Cleanup();
  const home = scratchFolder(cleanup);
  const options = ['--project', 'tsconfig.build.json', '--declaration', 'false', '--outDir', `${home}/dist`];
  execFileSync(process.execPath, ['node_modules/typescript/bin/tsc', ...options], { cwd: ROOT });
  copyFileSync(`${ROOT}package.json`, `${home}/package.json`);
  for (const shared of ['node_modules', 'dist/console']) symlinkSync(ROOT + shared, `${home}/${shared}`);
  project.provide('cliPath', `${home}/dist/src/cli/main.js`);
  return () => cleanup.run();
}
