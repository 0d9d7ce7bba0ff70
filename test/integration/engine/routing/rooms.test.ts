import { expect, test } from 'vitest';
import { ANA, useWorld } from '../../../support/world.ts';

const world = useWorld();
const invite = (room, bot, sender = ANA) =>
  room.append(sender, 'm.room.member', { membership: 'invite' }, bot.userId);
const roomsOf = async (bot) =>
  (await world.api('GET', `/bots/${bot.id}/rooms`)).body.items.map((room) => room.room_id);

async function membershipAfterInvite(bot, inviter) {
  const room = world.hs.createRoom(inviter);
  invite(room, bot, inviter);
  await world.settle();
  return room.membership(bot.userId);
}

test.for([
  ['@ana:a.example', 'join'],
  ['@bo:b.example', 'join'],
  ['@eve:c.example', 'leave'],
  ['@eve:b.example.c.example', 'leave'],
  ['@eve:bxexample', 'leave'],
])('C3: with an invite list, an invite from %s ends in %s', async ([inviter, membership]) => {
  const bot = await world.addBot({ invites: { allow: ['@ana:a.example', '@*:b.example'] } });
  expect(await membershipAfterInvite(bot, inviter)).toBe(membership);
});

test('by default only users of the own server may invite, and a disabled bot joins nothing', async () => {
  const bot = await world.addBot();
  expect(await membershipAfterInvite(bot, '@cy:a.example')).toBe('join');
  expect(await membershipAfterInvite(bot, '@cy:b.example')).toBe('leave');
  await bot.save({ enabled: false });
  expect(await membershipAfterInvite(bot, '@cy:a.example')).toBe('leave');
});

test('C2: after a rejoin, old events delivered again run nothing and the bot stays', async () => {
  const { bot, room } = await world.scene(
    { commands: [{ name: 'mail', arguments: [{ name: 'text' }] }, { name: 'leave' }] },
    async (call) => {
      if (call.command === 'leave') await world.api('DELETE', `/bots/${call.bot.id}/rooms/${call.room_id}`);
    },
  );
  await room.ask('!mail hello');
  await room.ask('!leave');
  expect(room.membership(bot.userId)).toBe('leave');
  const history = [...room.events];

  invite(room, bot);
  await world.settle();
  await world.push(history);
  await room.ask('!mail again');

  expect(bot.calls.map((call) => call.arguments.text ?? call.command)).toEqual(['hello', 'leave', 'again']);
  expect(room.membership(bot.userId)).toBe('join');
});

test('within one transaction, only the commands between a join and a kick run', async () => {
  const bot = await world.addBot({}, () => undefined);
  const room = await world.roomWith();
  const member = (membership) =>
    room.draft('', { type: 'm.room.member', state_key: bot.userId, content: { membership } });
  await world.push([
    room.draft('!echo before'),
    member('join'),
    room.draft('!echo during'),
    member('leave'),
    room.draft('!echo after'),
  ]);
  await world.settle();
  expect(bot.calls.map((call) => call.arguments.text)).toEqual(['during']);
});

test('a kicked bot does not rejoin to deliver its answer', async () => {
  const { bot, room } = await world.scene({}, () => {
    room.append(ANA, 'm.room.member', { membership: 'leave' }, bot.userId);
    return { text: 'too late' };
  });
  expect(await room.ask('!echo x')).toEqual([]);
  expect(room.membership(bot.userId)).toBe('leave');
  expect((await bot.lastInvocation()).sends[0].error).toContain('403 M_FORBIDDEN');
});

test('a tombstone that points at an unrelated room does not keep the bot there', async () => {
  const { bot, room } = await world.scene();
  const lure = world.hs.createRoom('@eve:c.example');
  lure.append('@eve:c.example', 'm.room.join_rules', { join_rule: 'public' }, '');
  await room.after(() => room.append(ANA, 'm.room.tombstone', { replacement_room: lure.id }, ''));
  expect(lure.membership(bot.userId)).toBe('leave');
  expect(await roomsOf(bot)).toEqual([room.id]);
});

test('the API joins a room by alias, lists it and leaves it', async () => {
  const bot = await world.addBot();
  const room = await world.roomWith();
  world.hs.aliases.set('#lobby:a.example', room.id);
  const join = () => world.api('PUT', `/bots/${bot.id}/rooms/%23lobby:a.example`);
  expect(await join()).toMatchObject({
    status: 403,
    body: { error: expect.stringContaining('Invite it first') },
  });

  room.append(ANA, 'm.room.join_rules', { join_rule: 'public' }, '');
  expect((await join()).body).toEqual({ room_id: room.id, status: 'joined' });
  expect(await room.ask('!echo here')).toEqual(['here']);
  expect(await roomsOf(bot)).toEqual([room.id]);

  expect((await world.api('DELETE', `/bots/${bot.id}/rooms/${room.id}`)).status).toBe(204);
  expect(await room.ask('!echo gone')).toEqual([]);
  expect(room.membership(bot.userId)).toBe('leave');
  expect((await world.api('DELETE', `/bots/${bot.id}/rooms/${room.id}`)).status).toBe(404);
});
