// Compiles the package into dist/. npm runs this on `npm pack` and on an install from a clone.
import { execFileSync, execSync } from 'node:child_process';
import { existsSync, rmSync } from 'node:fs';

const COMPILER = 'node_modules/typescript/bin/tsc';

// npm installs nothing before it packs a folder. The settings that it passes down are for the bot's project.
if (!existsSync(COMPILER)) {
  execSync(
    'npm install --no-package-lock --no-save --ignore-scripts --prefer-offline --no-audit --include=dev --global=false --prefix=. --dry-run=false --loglevel=error',
    { stdio: 'inherit' },
  );
}

rmSync('dist', { recursive: true, force: true });
execFileSync(process.execPath, [COMPILER], { stdio: 'inherit' });
