import { expect, test } from 'vitest';
import { useWorld } from '../../../support/world.ts';

const world = useWorld();
const put = (bot, name, body) => world.api('PUT', `/bots/${bot.id}/hooks/${name}`, body);
const hooksOf = async (bot) => (await world.api('GET', `/bots/${bot.id}/hooks`)).body.items;

test('a hook keeps its URL when it is changed, and no read or row shows its token', async () => {
  const { bot, room } = await world.scene();
  const made = await put(bot, 'alerts', { room: room.id });
  expect([made.status, made.body.format]).toEqual([201, 'slack']);
  const [, token] = /\/hooks\/(\w{64})$/.exec(made.body.url);
  const changed = await put(bot, 'alerts', { room: room.id, format: 'json', template: '{{ body.a }}' });
  expect([changed.status, changed.body.url]).toEqual([200, made.body.url]);
  expect(await hooksOf(bot)).toEqual([{ ...changed.body, url: undefined, waiting: 0, last: null }]);
  expect(JSON.stringify([await world.sql('select h::text from hooks h'), world.logs])).not.toContain(token);
});

test('a token that is given makes the URL, and belongs to one hook', async () => {
  const { bot, room } = await world.scene();
  const token = 'kept-across-installs';
  expect((await put(bot, 'a', { room: room.id, token })).body.url).toMatch(/\/hooks\/kept-across-installs$/);
  expect((await put(bot, 'a', { room: room.id })).body.url).toBeNull();
  expect((await put(bot, 'b', { room: room.id, token })).body.error).toBe('Another hook has this token.');
  expect((await world.api('DELETE', `/bots/${bot.id}/hooks/a`)).status).toBe(204);
  expect((await world.api('DELETE', `/bots/${bot.id}/hooks/a`)).status).toBe(404);
  expect((await put(bot, 'b', { room: room.id, token })).status).toBe(201);
});

test.each([
  [{ format: 'teams' }, 'format'],
  [{ token: 'short' }, 'token'],
  [{ template: 'x' }, 'template'],
  [{ format: 'json', template: '{{ body.' }, 'template'],
  [{ room: 'general' }, 'room'],
])('%j is refused with its path', async (fields, path) => {
  const { bot, room } = await world.scene();
  expect((await put(bot, 'a', { room: room.id, ...fields })).body.issues).toMatchObject([{ path }]);
});

test('a room that the bot is not in is refused with the cure', async () => {
  const { status, body } = await put(await world.addBot(), 'a', { room: (await world.roomWith()).id });
  expect([status, body.error]).toEqual([409, expect.stringContaining('Invite @bot_')]);
});

test("a new bot gets none of a deleted one's hooks", async () => {
  const { bot, room } = await world.scene();
  await put(bot, 'a', { room: room.id });
  await world.api('DELETE', `/bots/${bot.id}`);
  await bot.save();
  expect(await hooksOf(bot)).toEqual([]);
});
