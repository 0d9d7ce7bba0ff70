import { readFileSync } from 'node:fs';
import { parseEnv } from 'node:util';
import { afterAll, expect, test } from 'vitest';
import { scratchFolder } from '../../../dev/scratch.ts';
import { readSettings } from '../../../src/settings.ts';
import { Cleanup } from '../../../src/support/cleanup.ts';
import { botgate, ROOT } from '../../support/cli.ts';

const cleanup = new Cleanup();
afterAll(() => cleanup.run());

test('--version prints that of the package', async () => {
  const { version } = JSON.parse(readFileSync(`${ROOT}package.json`, 'utf8'));
  expect(await botgate(['--version'], scratchFolder(cleanup))).toEqual({
    code: 0,
    stdout: `${version}\n`,
    stderr: '',
  });
});

test.for([
  ['tokens', /^Usage: botgate tokens .*create .*list .*revoke /s],
  ['aply', 'botgate: "aply" is not a command of `botgate`; did you mean apply?\n'],
  ['tokens creat dice', '"creat" is not a command of `botgate tokens`; did you mean create?'],
  ['try dice !roll 6', 'Put text that has spaces in quotes. Usage: botgate try [options] <bot> <text>'],
  ['bots join dice', '<room> is missing. A room needs single quotes'],
  [
    'hooks set a b --room=c --tokn=hunter2',
    /^botgate: "--tokn" is not an option of .*; did you mean --token\?\n$/,
  ],
  ['import reactbot none.yaml', 'botgate: none.yaml: there is no such file or folder\n'],
])('botgate %s says what to do', async ([words, message]) => {
  const { code, stderr } = await botgate(words.split(' '), scratchFolder(cleanup));
  expect(code).toBe(1);
  expect(stderr).toMatch(message);
});

test.for([
  ['http://127.0.0.1:9100', {}, 9100, 9001],
  ['http://127.0.0.1:9001', {}, 9001, 9002],
  ['http://127.0.0.1:9100', { BOTGATE_PORT: '9200' }, 9200, 9001],
  ['https://proxy.example:8443', {}, 9000, 9001],
])('init --url %s with %j listens on %i', async ([url, env, port, apiPort]) => {
  const folder = scratchFolder(cleanup);
  const { stdout } = await botgate(['init', '--url', url], folder, env);
  expect(readSettings(parseEnv(readFileSync(`${folder}/.env`, 'utf8')))).toMatchObject({ port, apiPort });
  expect(stdout.includes('Forward the calls to it')).toBe(!url.endsWith(`:${port}`));
});
