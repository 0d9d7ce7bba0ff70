import { expect, test } from 'vitest';
import { status } from '../../support/backend.ts';
import { botgate } from '../../support/cli.ts';
import { useWorld } from '../../support/world.ts';

const world = useWorld();
const timers = (...args) => botgate(['timers', ...args], world.installation.folder, world.env);
const listed = async ({ id }) => (await world.api('GET', `/bots/${id}/timers`)).body.items;
const schedule = async (bot, room, ...fields) => {
  const actions = fields.map((one) => ({ type: 'schedule', ...one }));
  expect((await world.api('POST', `/bots/${bot.id}/actions`, { room_id: room.id, actions })).status).toBe(
    202,
  );
  await world.settle();
};

test('timers are listed with what they do, by room too, and one is deleted by its ID', async () => {
  const { bot, room } = await world.scene();
  const other = await world.roomWith(bot);
  expect((await timers(bot.id)).stdout).toBe(`${bot.id} has no timers.\n`);
  await schedule(bot, room, { key: 'tea', in_s: 3600, actions: [{ type: 'reply', text: 'Tea!' }] });
  await schedule(bot, other, { key: 'week', cron: '0 9 * * 1', timezone: 'Europe/Berlin' });

  const { stdout } = await timers('list', bot.id);
  expect(stdout).toMatch(/^DUE +TIMER +KEY +ROOM +REPEATS +DOES +SOURCE +LAST\n/);
  expect(stdout).toMatch(/ week +\S+ +0 9 \* \* 1 \(Europe\/Berlin\) +calls the backend +action +none yet\n/);
  expect(stdout).toMatch(/ tea +\S+ +no +reply +action +none yet\n/);
  const inRoom = JSON.parse((await timers(bot.id, '--room', room.id, '--json')).stdout);
  expect(inRoom).toMatchObject([{ key: 'tea', room_id: room.id }]);

  const [{ id }] = inRoom;
  expect(await timers('delete', bot.id, id)).toEqual({
    code: 0,
    stdout: `${bot.id}: deleted ${id}\n`,
    stderr: '',
  });
  expect((await timers(bot.id, '--room', room.id)).stdout).toBe(`${bot.id} has no timers in ${room.id}.\n`);
  expect(await listed(bot)).toMatchObject([{ key: 'week' }]);
});

test('a recurring timer shows why its latest firing failed', async () => {
  const { bot, room } = await world.scene({}, () => status(422, 'no\nkettle'));
  await schedule(bot, room, { key: 'yearly', cron: '0 0 1 1 *' });
  await world.fireTimer(bot, 'yearly');
  expect((await timers(bot.id)).stdout).toMatch(/ yearly .*Z failed {2}\(.*no kettle\)\n$/);
});

test.for([
  ['an unknown bot', () => ['list', 'nobody'], /no bot .*nobody/],
  ["a manifest's schedule", ({ bot, id }) => ['delete', bot, id], /manifest/],
  ["another bot's timer", ({ other, id }) => ['delete', other, id], /no timer with this ID/],
  ['an ID that would name the bot', ({ bot }) => ['delete', bot, '..'], /An ID cannot be "\.\."/],
])('%s is refused on standard error, and changes nothing', async ([, argsOf, message]) => {
  const [{ bot, room }, other] = [await world.scene(), await world.addBot()];
  await bot.save({ schedules: [{ name: 'daily', cron: '0 9 * * *', room: room.id }] });
  const [{ id }] = await listed(bot);
  const result = await timers(...argsOf({ bot: bot.id, other: other.id, id }));
  expect(result).toEqual({ code: 1, stdout: '', stderr: expect.stringMatching(message) });
  expect(await listed(bot)).toMatchObject([{ id }]);
});
