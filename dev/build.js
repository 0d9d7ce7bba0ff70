// Compiles the package into dist/. npm runs this on `npm pack` and on an install from git.
import { execFileSync } from 'node:child_process';
import { chmodSync, existsSync, rmSync } from 'node:fs';

const compiler = 'node_modules/typescript/bin/tsc';
if (!existsSync(compiler)) await import('./install.js');

// A demo that is running may be serving dist/console, which has a build of its own.
for (const part of ['src', 'migrations', 'sdk']) rmSync(`dist/${part}`, { recursive: true, force: true });
execFileSync(process.execPath, [compiler, '--project', 'tsconfig.build.json'], { stdio: 'inherit' });
chmodSync('dist/src/cli/main.js', 0o755);
await import('./build-console.js');
