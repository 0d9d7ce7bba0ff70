import { createDecipheriv } from 'node:crypto';
import { expect, test } from 'vitest';
import { botgate } from '../support/cli.ts';
import { isPrompt, reactionTo } from '../support/prompts.ts';
import { ECHO } from '../support/site.ts';
import { MEGOLM, useSynapse } from '../support/synapse.ts';

const site = useSynapse({ crypto: true });
const inPlainText = (room) =>
  room
    .events()
    .filter(
      ({ sender, state_key, wire }) =>
        sender.startsWith('@bot_') &&
        state_key === undefined &&
        !/encrypted|redaction|reaction/.test(wire.type),
    );
const devicesOf = async (person, { userId }) => [
  ...((await person.client.getCrypto().getUserDeviceInfo([userId], true)).get(userId)?.keys() ?? []),
];

test('in a direct chat the bot reads and answers, from one cross-signed device', async () => {
  const { bot, room } = await site.scene({}, undefined, { is_direct: true, preset: 'trusted_private_chat' });
  const answer = await room.ask('!echo a private word');
  expect([answer.content.body, answer.wire.type]).toEqual(['a private word', 'm.room.encrypted']);
  expect(bot.calls).toMatchObject([{ sender: site.ana.userId, arguments: { text: 'a private word' } }]);
  expect(answer.content['m.relates_to']['m.in_reply_to'].event_id).toBe(bot.calls[0].event_id);

  const devices = await devicesOf(site.ana, bot);
  expect(devices).toHaveLength(1);
  const status = await site.ana.client.getCrypto().getDeviceVerificationStatus(bot.userId, devices[0]);
  expect(status.signedByOwner).toBe(true);
  expect(JSON.stringify(site.logs)).not.toContain('a private word');
  expect(await site.sql("select from device_records where sealed not like 'v1.%'")).toEqual([]);
  expect((await botgate(['doctor'], site.installation.folder, site.env)).stdout).toMatch(
    new RegExp(`ok +encryption of ${bot.id}: its device ${devices[0]} is cross-signed`),
  );
});

test('in a group, two bots each take their own commands, and share one help', async () => {
  const { bot, room } = await site.scene();
  const other = await site.addBot({ commands: [{ ...ECHO, name: 'say' }] });
  await room.invite(other.userId);
  await expect.poll(() => devicesOf(site.ana, other)).toHaveLength(1);
  expect((await room.ask('!echo one')).sender).toBe(bot.userId);
  expect((await room.ask('!say two')).sender).toBe(other.userId);
  expect((await room.ask('!help')).content.body).toMatch(/!echo.*!say/s);
  await room.ask('!echo last');
  expect([room.answers().length, bot.calls.length, other.calls.length]).toEqual([4, 2, 1]);
});

test('a prompt is answered by a reaction and by a message, and an edit repairs a command', async () => {
  const commands = [
    {
      name: 'order',
      arguments: ['what', 'size'].map((name) => ({ name, promptable: true, suggestions: ['a', 'b'] })),
    },
  ];
  const { bot, room } = await site.scene({ commands }, (call) => ({
    text: Object.values(call.arguments).join('+'),
  }));
  const prompts = () => room.fromBots().filter(isPrompt);
  await room.send('m.reaction', reactionTo(await room.ask('!order'), '2️⃣'));
  await expect.poll(prompts).toHaveLength(2);
  await room.post('1');
  await expect.poll(room.answers).toContain('b+a');

  const typo = await room.post('!ordr x y');
  await room.post('* !order x y', {
    'm.new_content': { msgtype: 'm.text', body: '!order x y' },
    'm.relates_to': { rel_type: 'm.replace', event_id: typo },
  });
  await expect.poll(room.answers).toContain('x+y');
  expect([bot.calls.length, inPlainText(room)]).toEqual([2, []]);
  expect(room.fromBots('m.reaction').map(({ wire }) => wire.type)).toEqual(Array(6).fill('m.reaction'));
});

test('rules, listeners, edits, reactions, long texts and files work, and only reactions are plain', async () => {
  const long = 'ü'.repeat(40_000);
  const actions = [
    { type: 'reply', text: 'draft', key: 'k' },
    { type: 'edit', key: 'k', text: long },
    { type: 'react', emoji: '👍', key: 'r' },
    { type: 'redact', key: 'r', reason: 'a private reason' },
    { type: 'file', name: 'a.txt', mimetype: 'text/plain', data: btoa('file content') },
  ];
  const react = {
    templates: { t: { content: { msgtype: 'm.notice', body: 'pong' } } },
    rules: { r: { matches: 'ping', template: 't' } },
  };
  const { bot, room } = await site.scene({ react, listeners: [{ name: 'l', matches: 'T-(\\d)' }] }, () => ({
    actions,
  }));
  expect((await room.ask('ping')).content.body).toBe('pong');
  await room.post('see T-4');
  await expect.poll(room.answers).toContain('a.txt');
  expect(bot.calls).toMatchObject([
    { matches: [['T-4', '4']], event: { type: 'm.room.message', content: { body: 'see T-4' } } },
  ]);
  expect(
    room
      .fromBots()
      .slice(2, -1)
      .map(({ content }) => (content['m.new_content'] ?? content).body)
      .join(''),
  ).toBe(long);

  const { file, url } = room.fromBots().at(-1).content;
  const { client } = site.ana;
  const download = await fetch(
    client.mxcUrlToHttp(file.url, undefined, undefined, undefined, false, true, true),
    {
      headers: { authorization: `Bearer ${client.getAccessToken()}` },
    },
  );
  const decipher = createDecipheriv(
    'aes-256-ctr',
    Buffer.from(file.key.k, 'base64url'),
    Buffer.from(file.iv, 'base64'),
  );
  expect([url, decipher.update(Buffer.from(await download.arrayBuffer())).toString()]).toEqual([
    undefined,
    'file content',
  ]);
  expect(inPlainText(room)).toEqual([]);
  expect(JSON.stringify(room.events().map(({ wire }) => wire))).not.toMatch(/a private reason|a\.txt/);
});

test("a person's new device is read, and can read the answer", async () => {
  const { room } = await site.scene();
  await room.ask('!echo first');
  const phone = await site.ana.newDevice();
  const there = await phone.encrypted(room.id);
  await there.post('!echo from the phone');
  await expect.poll(there.answers).toEqual(['from the phone']);
  await expect.poll(room.answers).toEqual(['first', 'from the phone']);
  phone.client.stopClient();
});

test('the session is replaced when a member leaves, and not before', async () => {
  const { room } = await site.scene();
  const bo = await site.signUp('bo');
  await site.ana.client.invite(room.id, bo.userId);
  await bo.client.joinRoom(room.id);
  const his = await bo.encrypted(room.id);
  await his.post('!echo one');
  await expect.poll(() => [his.answers(), room.answers()]).toEqual([['one'], ['one']]);
  const sessionOf = async (body) => (await room.ask(body)).wire.content.session_id;
  const before = room.fromBots()[0].wire.content.session_id;
  expect(await sessionOf('!echo two')).toBe(before);
  await bo.client.leave(room.id);
  expect(await sessionOf('!echo three')).not.toBe(before);
  bo.client.stopClient();
});

test.for(['leave', 'ban'])(
  'the session is replaced after a %s of someone who came between two messages',
  async (how) => {
    const { room } = await site.scene();
    const visitor = await site.signUp(`visitor-${how}`);
    const sessionOf = async (body) => (await room.ask(body)).wire.content.session_id;
    const before = await sessionOf('!echo one');
    await site.ana.client.invite(room.id, visitor.userId);
    await visitor.client.joinRoom(room.id);
    await (how === 'ban' ? site.ana.client.ban(room.id, visitor.userId) : visitor.client.leave(room.id));
    expect(await sessionOf('!echo two')).not.toBe(before);
    visitor.client.stopClient();
  },
);

test('a bot has a device before it is in any room, and uses it once its room turns on encryption', async () => {
  const bot = await site.addBot();
  await expect.poll(() => devicesOf(site.ana, bot)).toHaveLength(1);
  const room = await site.ana.createRoom();
  await room.invite(bot.userId);
  expect((await room.ask('!echo plain')).wire.type).toBe('m.room.message');
  await site.ana.client.sendStateEvent(room.id, 'm.room.encryption', MEGOLM);
  await site.ana.encrypted(room.id);
  expect((await room.ask('!echo sealed')).wire.type).toBe('m.room.encrypted');
});

test('with encryption off a bot says so once, hears nothing, and sends nothing else', async () => {
  const { bot, room } = await site.scene({ encryption: false });
  await expect.poll(room.answers).toEqual([expect.stringContaining('I cannot read this room')]);
  await room.post('!echo unheard');
  await bot.save({ display_name: 'Renamed' });
  await site.api('POST', `/bots/${bot.id}/actions`, {
    room_id: room.id,
    actions: [{ type: 'send', text: 'refused' }],
  });
  await expect.poll(() => site.logs.some(({ cause }) => cause?.includes('encryption turned off'))).toBe(true);
  await bot.save({ encryption: true });
  await room.ask('!echo heard');
  expect([room.answers().slice(1), inPlainText(room)]).toEqual([['heard'], []]);
});

test('a bot keeps its device and its room keys through a change of the secret key', async () => {
  const { bot, room } = await site.scene();
  const device = async () => (await site.api('POST', `/bots/${bot.id}/device/check`)).body;
  await room.ask('!echo before');
  const before = await device();
  const [old, key] = [site.env.BOTGATE_SECRET_KEY, Buffer.alloc(32, 7).toString('base64')];
  site.env.BOTGATE_SECRET_KEY = key;
  await site.gateway.stop();
  await site.start({ BOTGATE_PREVIOUS_SECRET_KEY: old });
  await room.ask('!echo during');
  await expect.poll(async () => (await site.api('GET', '/key')).body.status).toBe('done');
  await site.gateway.stop();
  await site.start();
  expect([(await room.ask('!echo after')).content.body, await device()]).toEqual(['after', before]);
});

test('entering an encrypted room leaves a device alone until the bot is spoken to', async () => {
  const bot = await site.addBot();
  const version = () => site.sql('select version from devices where bot_id = $1', bot.id);
  await expect.poll(() => site.hasWork()).toBe(false);
  const published = await version();
  const room = await site.ana.createRoom();
  await site.ana.client.sendStateEvent(room.id, 'm.room.encryption', MEGOLM);
  await site.ana.encrypted(room.id);
  await room.invite(bot.userId);
  await expect
    .poll(() => site.sql('select encrypted from memberships where bot_id = $1', bot.id))
    .toEqual([{ encrypted: true }]);
  await expect.poll(() => site.hasWork()).toBe(false);
  expect(await version()).toEqual(published);
  expect((await room.ask('!echo sealed')).wire.type).toBe('m.room.encrypted');
  expect(await version()).not.toEqual(published);
});
