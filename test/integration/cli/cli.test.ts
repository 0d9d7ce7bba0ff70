import { readFileSync, statSync, writeFileSync } from 'node:fs';
import { parseEnv } from 'node:util';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { scratchFolder } from '../../../dev/scratch.ts';
import { readSettings } from '../../../src/settings.ts';
import { botgate, ROOT } from '../../support/cli.ts';
import { useWorld } from '../../support/world.ts';

const world = useWorld();

test('init writes private files that match the example, and never overwrites them', async () => {
  const folder = scratchFolder(world.cleanup);
  const read = (name) => readFileSync(`${folder}/${name}`, 'utf8');
  const { code, stdout } = await botgate(['init', '--server-name', 'example.org'], folder);
  expect(code).toBe(0);
  expect(stdout).toContain(`app_service_config_files:\n       - ${folder}/registration.yaml`);
  expect(readSettings(parseEnv(read('.env'))).serverName).toBe('example.org');
  const token = expect.stringMatching(/^[\da-f]{64}$/);
  const example = parse(readFileSync(`${ROOT}registration.example.yaml`, 'utf8'));
  expect(parse(read('registration.yaml'))).toEqual({ ...example, as_token: token, hs_token: token });
  for (const name of ['.env', 'registration.yaml'])
    expect(statSync(`${folder}/${name}`).mode & 0o777).toBe(0o600);

  const before = read('.env');
  expect(await botgate(['init'], folder)).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('.env already exists'),
  });
  expect(read('.env')).toBe(before);
});

test('a bad setting stops serve with one line that names it', async () => {
  expect(
    await botgate(['serve'], world.installation.folder, { ...world.env, BOTGATE_PORT: 'ninety' }),
  ).toEqual({
    code: 1,
    stdout: '',
    stderr: 'botgate: BOTGATE_PORT: must be a port number from 1 to 65535\n',
  });
});

test('try prints the call that a message would make, or the answer that it would get', async () => {
  const { id } = await world.addBot();
  const attempt = async (text) =>
    (await botgate(['try', id, text], world.installation.folder, world.env)).stdout;
  expect(await Promise.all(['!echo a b', '!echo', 'hi'].map(attempt))).toEqual([
    `${id} would get command.invoked: {"command":"echo","arguments":{"text":"a b"}}\n`,
    `${id} would say: text is missing. Usage: !echo <text…>\n`,
    'Nothing would happen.\nThe message is no command.\n',
  ]);
});

test('config reads, changes and rolls back, and takes a file as editors save it', async () => {
  const { id } = await world.addBot({ config: { base: '# Who may\nusers: []\napi: { m.room: 1 }\n' } });
  const { folder } = world.installation;
  const config = (command, ...args) => botgate(['config', command, id, ...args], folder, world.env);
  writeFileSync(`${folder}/config.yaml`, Buffer.from('\ufeffusers: ["@é:a"]\r\nusres: 1\r\n', 'utf16le'));
  expect(await config('put', 'config.yaml')).toMatchObject({
    code: 0,
    stderr: '  Warning: line 2: usres: is not in the base, and was left out; did you mean users?\n',
  });
  await config('set', 'api.[m.room]', '@ana:a');
  expect((await config('get')).stdout).toBe('# Who may\nusers:\n  - "@é:a"\napi: { m.room: "@ana:a" }\n');
  await config('rollback', '1');
  expect((await config('history')).stdout).toMatch(
    /^REVISION.*\n3 .* rollback {2}\{"users":\["@é:a"\]\}\n2 /,
  );
});

test('import turns a reactbot config into a manifest that applies, with its comments and its order', async () => {
  const { folder } = world.installation;
  const rule = (name, key) =>
    `  ${name}: { matches: oops, template: reaction, variables: { reaction: ${key} } }\r\n`;
  writeFileSync(
    `${folder}/My Rules.yaml`,
    `\ufeffrules:\r\n  # First things first\r\n${rule('first', 'a')}${rule(404, 'b')}`,
  );
  const { stdout } = await botgate(['import', 'reactbot', 'My Rules.yaml'], folder);
  expect(stdout).toContain('# First things first');
  const saved = await world.api('PUT', '/bots/my-rules', `id: other\n---\n${stdout}`, {
    'content-type': 'application/yaml',
  });
  expect(saved.body.warnings).toMatchObject([
    { message: 'only the document with the id my-rules was applied' },
  ]);
  const { body } = await world.api('POST', '/bots/my-rules/try', { body: 'oops' });
  expect(body.messages).toMatchObject([{ content: { 'm.relates_to': { key: 'a' } } }]);
});

test('apply saves the good manifests of a folder, and names the faults of the others', async () => {
  const folder = scratchFolder(world.cleanup);
  writeFileSync(`${folder}/bad.yaml`, 'id: bad\nsigil: 5\nenabeld: x\n');
  writeFileSync(`${folder}/good.json`, '{"id": "good", "webhook": {"url": "https://a.example"}}');
  const { code, stdout, stderr } = await botgate(['apply', '.'], folder, world.env);
  expect(code).toBe(1);
  expect(stdout).toMatch(/^good: created \(@bot_good:a.example\)\n.*shown only now: whsec_/);
  expect(stderr).toBe(
    'bad.yaml: The manifest is not valid.\n  line 2: sigil: must be text; put it in quotes\n  line 3: enabeld: unknown key; did you mean enabled?\n',
  );
});
