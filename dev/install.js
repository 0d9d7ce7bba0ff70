// Installs the dependencies when they are missing or older than the lockfile. Plain JavaScript, as it runs first.
import { execSync } from 'node:child_process';
import { statSync } from 'node:fs';

const root = new URL('..', import.meta.url);
const changedAt = (path) => statSync(new URL(path, root), { throwIfNoEntry: false })?.mtimeMs ?? 0;

if (changedAt('node_modules/.package-lock.json') < changedAt('package-lock.json')) {
  console.error('Installing dependencies…');
  // During `npm install --global <git URL>` this inherits npm's settings, so they are overridden here.
  execSync(
    'npm ci --ignore-scripts --include=dev --global=false --prefix=. --dry-run=false --loglevel=error',
    {
      cwd: root,
      stdio: ['ignore', process.stderr, process.stderr],
    },
  );
}
