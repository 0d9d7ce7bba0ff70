import { expect, test } from 'vitest';
import { Bot } from '../../sdk/typescript/src/index.ts';
import { Tester } from '../../sdk/typescript/src/testing.ts';
import { VECTORS } from '../support/vectors.ts';

const DAILY = { name: 'daily', cron: '0 9 * * *', room: '#team:x' };

/** A bot whose timer `daily` tells what it was given, and whose command `go` runs `handler`. */
function setUp(handler = () => {}) {
  const bot = new Bot({ id: 'x', schedules: [DAILY] }, {});
  const daily = bot.timer('daily', (state, { roomId, sender }) => JSON.stringify({ state, roomId, sender }));
  bot.command({ name: 'go' }, (_, context) => handler(context, daily));
  return { bot, daily, tester: new Tester(bot, { sender: '@ana:x' }) };
}

const told = ({ texts }) => JSON.parse(texts[0]);

test('a timer takes a text, a message or actions, which a tester fires with no handler', async () => {
  const { tester } = setUp((context) => {
    context.schedule({ in_s: 0 }, '*now*');
    context.schedule(
      { key: 'k', at: '2030-01-02T03:04:05+01:00', room: '#r:x' },
      { markdown: '*then*', mentions: { room: true } },
    );
    context.schedule({ cron: '0 9 * * *', timezone: 'Asia/Tokyo' }, [{ type: 'leave' }]);
    context.unschedule('k', { room: '#r:x' });
  });
  const set = await tester.command('go');
  expect([set.actions, set.texts]).toEqual([VECTORS.timers, []]);
  expect((await tester.fire(set)).actions).toEqual([{ type: 'leave' }]);
  await expect(tester.fire(set, 'k')).rejects.toThrow('left no timer "k"');
});

test('a handler gets its state back whatever the key, in the room of the timer', async () => {
  const { tester } = setUp((context, daily) => {
    context.schedule({ key: 'a', in_s: 1, room: '!other' }, daily, { timer: 'mine', question: 'too' });
    context.schedule({ key: 'b', in_s: 1 }, daily, 0);
  });
  const set = await tester.command('go');
  expect(told(await tester.fire(set, 'a'))).toMatchObject({
    state: { timer: 'mine', question: 'too' },
    roomId: '!other',
  });
  expect(told(await tester.fire(set))).toEqual({ state: 0, roomId: '!room:example.org', sender: '@ana:x' });
});

test("a manifest's schedule finds its handler by name, and has no sender and no state", async () => {
  const { tester } = setUp();
  tester.matrix.aliases.set(DAILY.room, '!team');
  expect(told(await tester.fireSchedule('daily'))).toEqual({ roomId: '!team', sender: '' });
  await expect(tester.fireSchedule('hourly')).rejects.toThrow('no schedule "hourly"');
});

test('a timer that no SDK set goes by its key, and fails if no handler has that name', async () => {
  const { bot, tester } = setUp();
  bot.timer('raw', (state, _context, { dueAt }) => `${state} ${dueAt.getUTCFullYear()}`);
  const fired = { state: 7, due_at: '2030-01-02T03:04:05.000Z' };
  expect((await tester.webhook('timer.fired', { ...fired, key: 'raw' })).texts).toEqual(['7 2030']);
  await expect(tester.webhook('timer.fired', { ...fired, key: 'gone' })).rejects.toThrow(
    'no handler for timer.fired "gone"',
  );
});

test('a bot sets and removes timers with no command before, and a date goes as RFC 3339', async () => {
  const { bot, daily, tester } = setUp();
  const { actions } = await tester.run(async () => {
    await bot.schedule('!r', { at: new Date(0) }, daily);
    await bot.unschedule('!r', 'k');
  });
  expect(actions).toEqual([
    { type: 'schedule', room: '!r', at: '1970-01-01T00:00:00.000Z', state: { timer: 'daily' } },
    { type: 'unschedule', room: '!r', key: 'k' },
  ]);
});

test('a schedule with neither actions nor a handler is named before it is ever due', () => {
  const withActions = [{ ...DAILY, actions: [{ type: 'send', text: 'hi' }] }];
  expect(new Bot({ id: 'x', schedules: withActions }, {}).manifest().schedules).toEqual(withActions);
  expect(() => new Bot({ id: 'x', schedules: [DAILY] }, {}).manifest()).toThrow('"daily" needs actions');
});

test('a timer that was set with no key fires with none', async () => {
  const { bot, tester } = setUp();
  const keyless = bot.timer('keyless', (_state, _context, { key }) => JSON.stringify(key));
  const set = await tester.run(() => bot.schedule('!r', { in_s: 1 }, keyless));
  expect((await tester.fire(set)).texts).toEqual(['null']);
});
