import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, test } from 'vitest';
import { Database } from '../../../src/store/database.ts';
import { readRoutingState } from '../../../src/store/routing-state.ts';
import { createLogger } from '../../../src/support/log.ts';
import { status } from '../../support/backend.ts';
import { ANA, BO, useWorld } from '../../support/world.ts';

const world = useWorld();
const question = (more = {}) => ({
  type: 'prompt',
  argument: { type: 'enum', enum: ['left', 'right'] },
  ...more,
});

test.for(['another bot', 'the same bot'])(
  'ten prompts from %s in another room leave a confirmation open',
  async (who) => {
    const asking = (call) =>
      call.command === 'ask' ? { actions: Array(12).fill(question()) } : call.command && { text: 'wiped' };
    const commands = [{ name: 'wipe', confirm: true }, { name: 'ask' }];
    const { bot, room } = await world.scene({ commands }, asking);
    const elsewhere = await world.roomWith(
      who === 'the same bot' ? bot : await world.addBot({ commands }, asking),
    );
    await room.ask('!wipe');
    await elsewhere.ask('!ask');
    await expect
      .poll(() => world.sql('select from prompts where room_id = $1', elsewhere.id))
      .toHaveLength(10);
    expect(await room.ask('yes')).toContain('wiped');
  },
);

test('routing reads neither the state of open prompts nor those of other people, until one is answered', async () => {
  const { bot, room } = await world.scene({}, () => undefined);
  const state = 'x'.repeat(20_000);
  const actions = Array.from({ length: 20 }, (_, i) => question({ who: i ? `@u${i}:a.example` : BO, state }));
  await world.api('POST', `/bots/${bot.id}/actions`, { room_id: room.id, actions });
  await world.settle();
  const db = new Database(world.env.BOTGATE_DATABASE_URL, createLogger('silent'));
  const prompts = (sender) =>
    readRoutingState(db, { prompts: [{ roomId: room.id, sender, isPointing: true }] });
  const [forAna, forBo] = [await prompts(ANA), await prompts(BO)];
  await db.close();
  expect([forAna.prompts.length, forBo.prompts.length]).toEqual([0, 1]);
  expect(JSON.stringify(forBo).length).toBeLessThan(2000);
  await room.ask('left', {}, BO);
  expect(bot.calls).toMatchObject([{ value: 'left', state }]);
});

test('slow messages switch a pattern off for their sender alone', async () => {
  const commands = [{ name: 'echo', arguments: [{ name: 'text', matches: '(?:a+)+(?=b)b' }] }];
  const { room } = await world.scene({ commands });
  for (let i = 0; i < 4; i++) await room.ask(`!echo ${'a'.repeat(60)}`, {}, BO);
  expect([await room.ask('!echo aab'), await room.ask('!echo aab', {}, BO)]).toEqual([
    ['aab'],
    [expect.stringContaining('must be text in a certain form')],
  ]);
});

test.for([0, 50])('config changes read no room’s whole state again, with state_default %i', async (level) => {
  const commands = [{ name: { config: 'name' } }];
  const bot = await world.addBot({ commands, config: { base: { name: 'first', count: 0 } } });
  const rooms = [await world.roomWith(bot), await world.roomWith(bot), await world.roomWith(bot)];
  for (const room of rooms) room.append(ANA, 'm.room.power_levels', { state_default: level }, '');
  await world.settle();
  const paths = [];
  world.hs.intercept = ({ path }) => void paths.push(path);
  const set = async (values) => {
    await world.api('POST', `/bots/${bot.id}/actions`, {
      room_id: rooms[0].id,
      actions: [{ type: 'set_config', values }],
    });
    await world.settle();
  };
  for (let count = 1; count <= 5; count++) await set({ count });
  expect(paths).toEqual([]);
  await set({ name: 'second' });
  expect(paths.filter((path) => path.endsWith('/state'))).toEqual([]);
  const published = rooms.map(
    (room) => room.stateEvent('org.matrix.msc4332.commands', bot.userId)?.content.commands[0].syntax,
  );
  expect(published).toEqual(Array(3).fill(level === 0 ? 'second' : undefined));
});

describe.concurrent('a listener', () => {
  const listeners = [{ name: 'all' }];
  const FOREIGN = '@other:b.example';
  const watchers = new Map();
  /** Has a foreign bot answer each of the bot's messages `times` times. */
  function answerBack(room, times) {
    world.hs.onEvent = (event) => watchers.get(event.room_id)?.(event);
    watchers.set(room.id, ({ sender, type }) => {
      for (let i = 0; i < times && sender.startsWith('@bot_') && type === 'm.room.message'; i++)
        setTimeout(() => room.post('pong', {}, FOREIGN), 5);
    });
  }
  /** As `world.scene`, without waiting for the other tests' work. */
  async function scene(expect, handler) {
    const bot = await world.addBot({ listeners }, handler);
    const room = world.hs.createRoom(ANA);
    room.append(ANA, 'm.room.member', { membership: 'invite' }, bot.userId);
    await expect.poll(() => room.membership(bot.userId)).toBe('join');
    const post = (body, _, sender = FOREIGN) =>
      room.append(sender, 'm.room.message', { msgtype: 'm.text', body });
    return { bot, room: Object.assign(room, { post }) };
  }

  test.for([
    ['in its answer', 1, () => ({ text: 'ping' })],
    ['through its callback', 1, (call) => (void world.callback(call, { text: 'ping' }), status(202))],
    ['and gets two back', 2, () => ({ text: 'ping' })],
  ])(
    'that answers a foreign bot %s is stopped, with a record',
    { timeout: 90_000 },
    async ([, times, handler], { expect }) => {
      const { bot, room } = await scene(expect, handler);
      answerBack(room, times);
      room.post('start');
      await expect
        .poll(async () => (await bot.invocations())[0]?.error, { timeout: 70_000, interval: 300 })
        .toMatch(/kept answering each other/);
      const { length } = bot.calls;
      await sleep(1500);
      expect(bot.calls).toHaveLength(length);
      expect(length).toBeLessThan(times === 1 ? 35 : 700);
    },
  );

  test.for([
    ['only reads', 0, () => undefined],
    ['answers a burst', 0, () => ({ text: 'seen' })],
    ['answers a steady bridge', 40, () => ({ text: 'seen' })],
  ])('that %s gets every message', async ([, everyMs, handler], { expect }) => {
    const { bot, room } = await scene(expect, handler);
    const texts = Array.from({ length: 150 }, (_, i) => String(i));
    for (const text of texts) await sleep(everyMs, room.post(text));
    await expect.poll(() => bot.calls.map(({ event }) => event.content.body)).toEqual(texts);
  });
});
