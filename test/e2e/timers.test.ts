import { expect, test } from 'vitest';
import { useSynapse } from '../support/synapse.ts';

const site = useSynapse({ crypto: true });
const obey = (call) =>
  call.type === 'timer.fired' ? { text: `fired ${call.key}` } : { actions: JSON.parse(call.arguments.text) };
const order = (room, actions, content?) =>
  room.ask(`!echo ${JSON.stringify([...actions, { type: 'reply', text: 'set' }])}`, content);
const makeDue = (bot) =>
  site.sql(`update timers set due_at = date_trunc('second', now()) where bot_id = $1`, bot.id);

test('in an encrypted room, timers that fell due while the gateway was down answer in their thread', async () => {
  const { bot, room } = await site.scene({}, obey);
  const root = await room.post('root');
  const timers = [
    { type: 'schedule', in_s: 3600, actions: [{ type: 'reply', markdown: '**Tea!**' }] },
    { type: 'schedule', in_s: 3600, key: 'pot' },
  ];
  await order(room, timers, { 'm.relates_to': { rel_type: 'm.thread', event_id: root } });
  await site.gateway.stop();
  await makeDue(bot);
  await site.start();
  await expect.poll(() => room.answers().sort()).toEqual(['**Tea!**', 'fired pot', 'set']);
  for (const { wire, content } of room.fromBots())
    expect([wire.type, content['m.relates_to'].event_id]).toEqual(['m.room.encrypted', root]);
  expect(bot.calls.at(-1).event.content.body).toBe(bot.calls[0].event.content.body);
});

test("timers and their keys follow a room's upgrade", async () => {
  const { bot, room: old } = await site.scene({}, obey, { preset: 'public_chat', room_version: '10' });
  const actions = [
    { type: 'react', emoji: '⏰' },
    { type: 'reply', text: 'Tea!' },
  ];
  await order(
    old,
    ['tea', 'gone'].map((key) => ({ type: 'schedule', key, in_s: 3600, actions })),
  );
  const { replacement_room: id } = await site.ana.client.upgradeRoom(old.id, '12');
  const room = await site.ana.encrypted(id);
  const timers = async () => (await site.api('GET', `/bots/${bot.id}/timers`)).body.items;
  await expect.poll(timers).toMatchObject([{ room_id: id }, { room_id: id }]);
  await expect.poll(() => room.membership(bot.userId)).toBe('join');
  await site.ana.client.kick(old.id, bot.userId);
  await order(room, [{ type: 'unschedule', key: 'gone' }]);
  expect(await timers()).toMatchObject([{ key: 'tea' }]);
  const { content } = await room.after(() => makeDue(bot));
  expect([content.body, content['m.relates_to']]).toEqual(['Tea!', undefined]);
});

test("a manifest's schedules find their room by its alias, and a person's direct chat", async () => {
  const { bot, room } = await site.scene({}, obey, { room_alias_name: 'standup' });
  const cron = '0 9 1 7 *';
  await bot.save({
    schedules: [
      { name: 'call', cron, room: '#standup:a.example' },
      { name: 'own', cron, room: '#standup:a.example', actions: [{ type: 'send', text: 'Stand-up!' }] },
      { name: 'chat', cron, room: site.ana.userId },
    ],
  });
  await makeDue(bot);
  await expect.poll(() => room.answers().sort()).toEqual(['Stand-up!', 'fired call']);
  await expect.poll(() => bot.calls.find(({ key }) => key === 'chat')).toBeDefined();
  const chat = site.ana.inRoom(bot.calls.find(({ key }) => key === 'chat').room_id);
  await site.ana.client.joinRoom(chat.id);
  await expect.poll(chat.answers).toEqual(['fired chat']);
});

test('the API leaves a room by its alias, and the timers there go', async () => {
  const { bot, room } = await site.scene({}, obey, { room_alias_name: 'kitchen' });
  await order(room, [{ type: 'schedule', in_s: 3600 }]);
  const alias = encodeURIComponent('#kitchen:a.example');
  const timers = async () => (await site.api('GET', `/bots/${bot.id}/timers?room=${alias}`)).body.items;
  expect(await timers()).toHaveLength(1);
  await site.api('DELETE', `/bots/${bot.id}/rooms/${alias}`);
  await expect.poll(() => room.membership(bot.userId)).toBe('leave');
  expect(await timers()).toEqual([]);
});
