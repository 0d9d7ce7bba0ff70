import { cpSync, existsSync } from 'node:fs';
import { ROOT, succeed } from './cli.ts';

/** The working tree as a repository of its own, so that uncommitted changes are tested too. */
export async function snapshot(folder) {
  const files = (
    await succeed(ROOT, 'git', ['ls-files', '-z', '--cached', '--others', '--exclude-standard'])
  ).split('\0');
  for (const file of files.filter((name) => name && existsSync(ROOT + name)))
    cpSync(ROOT + file, `${folder}/${file}`);
  await succeed(folder, 'sh', [
    '-c',
    'git init -q && git add . && git -c user.name=test -c user.email=test@a.example commit -qm snapshot',
  ]);
  return folder;
}
