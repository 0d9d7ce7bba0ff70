import { describe, expect, test } from 'vitest';
import { installPythonPackages } from '../../dev/python.ts';
import { ROOT, succeed } from '../support/cli.ts';
import { echo, ECHO, SERVER } from '../support/site.ts';
import { ENCRYPTED, MEGOLM, useSynapse } from '../support/synapse.ts';

const site = useSynapse({ crypto: true, proxy: true });
const quiet = () => expect.poll(() => site.hasWork()).toBe(false);

describe.for([
  ['plain', {}],
  ['encrypted', ENCRYPTED],
])('in a room that is %s', ([, options]) => {
  async function open(invite) {
    const room = await site.ana.createRoom({ ...options, invite, is_direct: true });
    await expect.poll(() => invite.map(room.membership)).not.toContain(undefined);
    return options === ENCRYPTED ? site.ana.encrypted(room.id) : room;
  }

  test('a message right after the invite is answered once', async () => {
    const bot = await site.addBot();
    await quiet();
    for (let i = 0; i < 4; i++) {
      const room = await open([bot.userId]);
      for (const text of ['first', 'second']) await room.post(`!echo ${text}`);
      await expect.poll(room.answers).toEqual(['first', 'second']);
    }
    await quiet();
    expect(bot.calls).toHaveLength(8);
  });

  test('what was said from the invite on is heard after an outage, and nothing from before it', async () => {
    const bot = await site.addBot();
    const other = await site.addBot({ commands: [{ ...ECHO, name: 'say' }] });
    await quiet();
    const room = await open([other.userId]);
    await room.ask('!say early');
    await site.gateway.stop();
    await room.post('!echo too early');
    await site.ana.client.invite(room.id, bot.userId);
    await expect.poll(() => room.membership(bot.userId)).toBe('invite');
    for (const text of ['!echo one', '!say also', '!echo two']) await room.post(text);
    await site.start();
    await expect.poll(() => room.membership(bot.userId)).toBe('join');
    await room.post('!echo three');
    await expect.poll(() => room.answers().toSorted()).toEqual(['also', 'early', 'one', 'three', 'two']);
    await quiet();
    expect([bot, other].map(({ calls }) => calls.map((call) => call.arguments.text))).toEqual([
      ['one', 'two', 'three'],
      ['early', 'also'],
    ]);
  });

  test('an edit keeps its message’s type, and pings only those who are new', async () => {
    const mentioning = (...names) => ({ mentions: { user_ids: names.map((name) => `@${name}:${SERVER}`) } });
    const actions = [
      { type: 'send', key: 'k', text: 'a', ...mentioning('ana') },
      { type: 'edit', key: 'k', text: 'b', ...mentioning('ana', 'bo') },
      { type: 'edit', key: 'k', text: 'c', ...mentioning('ana', 'bo', 'cy') },
      { type: 'edit', key: 'k', text: 'd' },
    ];
    const bot = await site.addBot({}, () => ({ actions }));
    await quiet();
    const room = await open([bot.userId]);
    await room.post('!echo x');
    await expect.poll(room.answers).toHaveLength(4);
    expect(
      room
        .fromBots()
        .map(({ content }) => [(content['m.new_content'] ?? content).msgtype, content['m.mentions']]),
    ).toEqual(
      [mentioning('ana'), mentioning('bo'), mentioning('cy'), { mentions: {} }].map(({ mentions }) => [
        'm.text',
        mentions,
      ]),
    );
  });
});

test('an invite that came before the bot was applied is followed after it', async () => {
  const room = await site.ana.createRoom({ invite: [`@bot_later:${SERVER}`] });
  await room.post('!echo waiting');
  await expect.poll(() => site.sql('select from early_invites')).toHaveLength(1);
  await site.addBot({ id: 'later' });
  await expect.poll(room.answers).toEqual(['waiting']);
  expect(await site.sql('select from early_invites')).toEqual([]);
});

test(
  'a person on matrix-nio starts an encrypted chat, and answers a prompt',
  { timeout: 400_000 },
  async () => {
    const bin = await installPythonPackages(['matrix-nio[e2e]==0.26.0'], console.log);
    const order = {
      name: 'order',
      arguments: [{ name: 'text', promptable: true, suggestions: ['tea', 'milk'] }],
    };
    const bot = await site.addBot({ commands: [ECHO, order] });
    await quiet();
    const heard = JSON.parse(
      await succeed(ROOT, `${bin}/python`, ['test/fixtures/nio-person.py', site.synapse.url, bot.userId]),
    );
    expect(heard.map(({ body }) => body)).toEqual(
      expect.arrayContaining(['first', expect.stringContaining('2. milk'), 'milk']),
    );
    expect(heard.map(({ decrypted }) => decrypted)).toEqual(Array(4).fill(true));
  },
);

test('an answer that is under way when the room turns on encryption does not go out plain', async () => {
  const bot = await site.addBot({}, async (call) => {
    await site.ana.client.sendStateEvent(call.room_id, 'm.room.encryption', MEGOLM);
    return echo(call);
  });
  for (let i = 0; i < 6; i++) {
    const room = await site.ana.createRoom();
    await room.invite(bot.userId);
    await quiet();
    expect((await room.ask('!echo private')).wire.type).toBe('m.room.encrypted');
  }
});

test('an override, allow.rooms and actions for the old ID follow a room’s upgrade', async () => {
  const bo = await site.signUp('bo');
  const old = await site.ana.createRoom({ preset: 'public_chat', room_version: '10' });
  const commands = [
    { name: 'deploy', allow: { users: { config: 'deployers' } } },
    { name: 'here', allow: { rooms: [old.id] } },
  ];
  const bot = await site.addBot({ commands, config: { base: { deployers: ['@*'] } } }, ({ command }) => ({
    text: command,
  }));
  await old.invite(bot.userId);
  const configOf = (room) => `/bots/${bot.id}/rooms/${encodeURIComponent(room.id)}/config`;
  await site.api('PUT', configOf(old), { deployers: [site.ana.userId] });
  await old.ask('!here');

  let room = old;
  for (const version of ['11', '12']) {
    room = site.ana.inRoom((await site.ana.client.upgradeRoom(room.id, version)).replacement_room);
    await expect.poll(() => room.membership(bot.userId)).toBe('join');
  }
  await bo.client.joinRoom(room.id);
  const asBo = async (text) => (await room.after(() => bo.inRoom(room.id).post(text))).content.body;
  expect([await asBo('!deploy'), await asBo('!here')]).toEqual([
    expect.stringContaining('You may not run'),
    'here',
  ]);
  await site.api('PATCH', configOf(old), { deployers: [bo.userId] });
  expect([await asBo('!deploy'), (await site.api('GET', configOf(room))).body]).toEqual([
    'deploy',
    { deployers: [bo.userId] },
  ]);
  await site.api('POST', `/bots/${bot.id}/actions`, {
    room_id: old.id,
    actions: [{ type: 'send', text: 'posted' }],
  });
  await site.callback(bot.calls[0], { text: 'called back' });
  await expect.poll(() => room.answers().slice(-2)).toEqual(['posted', 'called back']);
  expect(room.fromBots().at(-1).content['m.relates_to']).toBeUndefined();
  bo.client.stopClient();
});

test('a reaction in a thread is answered in that thread, and the stock rule reacts to the message itself', async () => {
  const react = {
    antispam: false,
    rules: { r: { matches: 'cookie', template: 'reaction', variables: { reaction: '🍪' } } },
  };
  const { room } = await site.scene(
    { react, listeners: [{ name: 'up', event_type: 'm.reaction', matches: '^👍$' }] },
    () => ({ text: 'thanks' }),
  );
  const root = await room.post('root');
  const inThread = (latest) => ({
    'm.relates_to': {
      rel_type: 'm.thread',
      event_id: root,
      is_falling_back: true,
      'm.in_reply_to': { event_id: latest },
    },
  });
  const message = await room.post('cookie', inThread(await room.post('before', inThread(root))));
  await expect
    .poll(() => room.fromBots('m.reaction').map(({ content }) => content['m.relates_to'].event_id))
    .toEqual([message]);
  const answer = await room.after(() =>
    room.send('m.reaction', {
      'm.relates_to': { rel_type: 'm.annotation', event_id: message, key: '👍\ufe0f' },
    }),
  );
  expect(answer.content['m.relates_to']).toMatchObject({
    rel_type: 'm.thread',
    event_id: root,
    'm.in_reply_to': { event_id: message },
  });
});
