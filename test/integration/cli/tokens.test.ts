import { expect, test } from 'vitest';
import { botgate } from '../../support/cli.ts';
import { useWorld } from '../../support/world.ts';

const world = useWorld();
const tokens = (...args) => botgate(['tokens', ...args], world.installation.folder, world.env);

test('a new token is alone on standard output, and acts as its bot until it is revoked', async () => {
  const { bot, room } = await world.scene();
  const created = await tokens('create', bot.id, '--name', 'nightly\nbuild');
  expect(created).toMatchObject({ code: 0, stdout: expect.stringMatching(/^bgt_\S+\n$/) });
  const token = created.stdout.trim();
  const [id] = /tok_\w+/.exec(created.stderr);
  const post = async () => {
    const body = { room_id: room.id, actions: [{ type: 'reply', text: 'hi' }] };
    return (await world.api('POST', `/bots/${bot.id}/actions`, body, { authorization: `Bearer ${token}` }))
      .status;
  };
  expect(created.stderr).not.toContain(token);
  expect(await post()).toBe(202);
  expect((await tokens('list', bot.id)).stdout).toMatch(
    new RegExp(`^ID +CREATED +NAME\n${id} +\\S+Z +nightly build\n$`),
  );

  expect(await tokens('revoke', bot.id, id)).toEqual({
    code: 0,
    stdout: `${bot.id}: revoked ${id}\n`,
    stderr: '',
  });
  expect(await post()).toBe(401);
  expect((await tokens(bot.id)).stdout).toContain(`${bot.id} has no tokens.`);
});

test('with --json a new token comes with its ID, and the list has every page and no secret', async () => {
  const bot = await world.addBot();
  const { token, ...shown } = JSON.parse((await tokens('create', bot.id, '--json')).stdout);
  expect(token).toMatch(/^bgt_/);
  for (let i = 0; i < 100; i++) await world.api('POST', `/bots/${bot.id}/tokens`);
  const listed = JSON.parse((await tokens('list', bot.id, '--json')).stdout);
  expect(listed).toHaveLength(101);
  expect(listed).toContainEqual(shown);
});

test.for([
  ['an unknown bot', () => ['create', 'nobody'], /no bot .*nobody/],
  ['a long name', ({ bot }) => ['create', bot, '--name', 'x'.repeat(201)], /name: .*200/],
  ['a missing ID', ({ bot }) => ['revoke', bot], /<id> is missing/],
  ["another bot's token", ({ other, id }) => ['revoke', other, id], /This bot has no such token/],
  ['the token in place of its ID', ({ bot, token }) => ['revoke', bot, token], /ID, not the token itself/],
  ['an empty ID', ({ bot }) => ['revoke', bot, ''], /An ID cannot be empty/],
  ['an ID that would name the bot', ({ bot }) => ['revoke', bot, '..'], /An ID cannot be "\.\."/],
])('%s is refused on standard error, and changes nothing', async ([, argsOf, message]) => {
  const [bot, other] = [(await world.addBot()).id, (await world.addBot()).id];
  const { id, token } = (await world.api('POST', `/bots/${bot}/tokens`)).body;
  const result = await tokens(...argsOf({ bot, other, id, token }));
  expect(result).toEqual({ code: 1, stdout: '', stderr: expect.stringMatching(message) });
  expect(result.stderr).not.toContain(token);
  expect((await world.api('GET', `/bots/${bot}/tokens`)).body.items).toMatchObject([{ id }]);
});
