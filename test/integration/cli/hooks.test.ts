import { writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { botgate } from '../../support/cli.ts';
import { useWorld } from '../../support/world.ts';

const world = useWorld();
const hooks = (args, input?) => botgate(['hooks', ...args], world.installation.folder, world.env, input);
const listed = async ({ id }) => (await world.api('GET', `/bots/${id}/hooks`)).body.items;
const tokenOf = ({ id }) => `${id}-${'secret'.repeat(6)}`;

async function post(url, body) {
  const headers = { 'content-type': 'application/json' };
  const { status } = await fetch(url, { method: 'POST', headers, body: JSON.stringify(body) });
  await world.settle();
  return status;
}

test("a hook's URL is alone on standard output, and posts to its room until the hook is deleted", async () => {
  const { bot, room } = await world.scene();
  const set = await hooks(['set', bot.id, 'alerts', '--room', room.id]);
  expect(set).toMatchObject({ code: 0, stdout: expect.stringMatching(/^http\S+\/hooks\/\S+\n$/) });
  expect(set.stderr).toContain(`alerts posts to ${room.id}, in the slack format`);
  const url = set.stdout.trim();
  expect(await post(url, { text: 'Disk is full' })).toBe(200);
  expect(room.answers()).toEqual(['Disk is full']);
  expect((await hooks(['list', bot.id])).stdout).toMatch(
    /^NAME +ROOM +FORMAT +WAITING +LAST\nalerts +!\S+ +slack +0 +\S+Z succeeded\n$/,
  );

  expect(await hooks(['delete', bot.id, 'alerts'])).toEqual({
    code: 0,
    stdout: `${bot.id}: deleted alerts\n`,
    stderr: '',
  });
  expect(await post(url, { text: 'Again' })).toBe(404);
  expect((await hooks([bot.id])).stdout).toContain(`${bot.id} has no hooks.`);
});

test('a template comes from a file, and --json prints the whole hook', async () => {
  const { bot, room } = await world.scene();
  const template = 'Größe: {{ body.size }}\n';
  writeFileSync(`${world.installation.folder}/size.j2`, template);
  const args = [
    'set',
    bot.id,
    'ci',
    '--room',
    room.id,
    '--format',
    'json',
    '--template',
    'size.j2',
    '--json',
  ];
  const { stdout, stderr } = await hooks(args);
  expect([JSON.parse(stdout), stderr]).toMatchObject([
    { format: 'json', template, url: expect.any(String) },
    '',
  ]);
  expect((await hooks([bot.id])).stdout).toMatch(/ci +\S+ +json, with a template +0 +none yet\n/);
});

test.for([
  ['an argument', (token) => ['--token', token]],
  ['a file', () => ['--token-file', 'token']],
  ['standard input', () => ['--token-file', '-']],
])('a token from %s ends the URL, and a later change keeps it', async ([, optionsOf]) => {
  const { bot, room } = await world.scene();
  const token = tokenOf(bot);
  const options = optionsOf(token);
  if (options.includes('token')) writeFileSync(`${world.installation.folder}/token`, `${token}\n`);
  const set = ['set', bot.id, 'alerts', '--room', room.id];
  const { stdout, stderr } = await hooks([...set, ...options], options.includes('-') ? `${token}\n` : '');
  expect(stdout).toMatch(new RegExp(`/hooks/${token}\n$`));
  expect(stderr).not.toContain(token);
  expect(await hooks([...set, '--format', 'discord'])).toEqual({
    code: 0,
    stdout: '',
    stderr: expect.stringContaining('in the discord format. Its URL stays as it was.'),
  });
});

test.for([
  ['an unknown format', ['--format', 'irc'], /format: .*slack/],
  ['a missing template', ['--format', 'json', '--template', 'absent.j2'], /absent\.j2: .*no such file/],
  ['an empty token', ['--token-file', '-'], /token: /],
  ['a second token', ['--token', 'a', '--token-file', 'b'], /--token or --token-file, not both/],
  ['a second read of standard input', ['--template', '-', '--token-file', '-'], /Only one of/],
])('%s is refused on standard error, and makes no hook', async ([, options, message]) => {
  const { bot, room } = await world.scene();
  const result = await hooks(['set', bot.id, 'alerts', '--room', room.id, ...options]);
  expect(result).toEqual({ code: 1, stdout: '', stderr: expect.stringMatching(message) });
  expect(await listed(bot)).toEqual([]);
});

test.for([
  [['set', 'alerts'], /--room is required/],
  [['delete', 'absent'], /has no hook "absent"/],
  [['delete', '..'], /An ID cannot be "\.\."/],
])('%j is refused, and leaves the bot', async ([[command, name], message]) => {
  const bot = await world.addBot();
  expect(await hooks([command, bot.id, name])).toEqual({
    code: 1,
    stdout: '',
    stderr: expect.stringMatching(message),
  });
  expect(await listed(bot)).toEqual([]);
});
