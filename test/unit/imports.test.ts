import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import ts from 'typescript';
import { expect, test } from 'vitest';
import { ROOT } from '../../dev/paths.ts';

function importsOf(file) {
  return ts
    .preProcessFile(readFileSync(join(ROOT, file), 'utf8'))
    .importedFiles.filter(({ fileName }) => /^\..*\.tsx?$/.test(fileName))
    .map(({ fileName }) => join(dirname(file), fileName));
}

test('no file imports itself by way of others, not even for a type', () => {
  const [done, circles] = [new Set(), []];
  const visit = (file, path) => {
    if (path.includes(file)) return void circles.push([...path.slice(path.indexOf(file)), file].join(' > '));
    if (done.has(file)) return;
    for (const next of importsOf(file)) visit(next, [...path, file]);
    done.add(file);
  };
  for (const folder of ['src', 'dev', 'sdk/typescript/src'])
    for (const name of readdirSync(join(ROOT, folder), { recursive: true }))
      if (/\.tsx?$/.test(name)) visit(join(folder, name), []);
  expect(done).toContain('src/gateway.ts');
  expect(circles).toEqual([]);
});
