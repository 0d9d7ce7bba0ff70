// Bundles the console into dist/console, unless that is newer than every source.
import { readdirSync, statSync } from 'node:fs';
import { fileURLToPath } from 'node:url';

const at = (path) => fileURLToPath(new URL(`../${path}`, import.meta.url));
const changedAt = (path) => statSync(at(path), { throwIfNoEntry: false })?.mtimeMs ?? 0;
const sources = [
  'package-lock.json',
  ...readdirSync(at('src'), { recursive: true }).map((name) => `src/${name}`),
];

if (sources.some((path) => changedAt(path) > changedAt('dist/console/index.html'))) {
  const { build } = await import('vite');
  await build({
    configFile: false,
    root: at('src/console'),
    base: './',
    logLevel: 'warn',
    build: {
      outDir: at('dist/console'),
      emptyOutDir: true,
      chunkSizeWarningLimit: 1000,
      license: { fileName: 'licenses.md' },
    },
  });
}
