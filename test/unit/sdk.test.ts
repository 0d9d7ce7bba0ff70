import { expect, test } from 'vitest';
import { Bot, MatrixError, UpdateHelper } from '../../sdk/typescript/src/index.ts';
import { deriveSecret, signatureFault } from '../../sdk/typescript/src/signature.ts';
import { Tester } from '../../sdk/typescript/src/testing.ts';
import { VECTORS, vectorBot } from '../support/vectors.ts';

test.for(VECTORS.signatures)('signature: $name', ({ headers, body, now_s, fault }) => {
  const found = signatureFault(VECTORS.secret, (name) => headers[name], Buffer.from(body), now_s);
  expect(found).toEqual(fault === null ? undefined : expect.stringContaining(fault));
});

test('the derived secret is the same in both SDKs', () => {
  const { admin_token, bot_id, secret } = VECTORS.derived;
  expect(deriveSecret(admin_token, bot_id)).toBe(secret);
});

test.for(VECTORS.updates)('update: $name', ({ base, source, steps, result }) => {
  const helper = new UpdateHelper(base, source);
  for (const [method, ...rest] of steps) helper[method === 'copy' ? 'copy' : 'copyDict'](...rest);
  expect(helper.base).toEqual(result);
});

test('the manifest comes from the declarations, and holds no secret', () => {
  const bot = vectorBot({ WEBHOOK_SECRET: VECTORS.secret });
  expect(bot.manifest(VECTORS.manifest.webhook.url)).toEqual(VECTORS.manifest);
});

test.for(VECTORS.exchanges)('exchange: $type $typed', async ({ type, data, status, actions, body }) => {
  const outcome = await new Tester(vectorBot()).webhook(type, data);
  expect([outcome.status, body ? outcome.body : outcome.actions]).toEqual([status, body ?? actions]);
});

test("the tester's shortcuts carry a conversation", async () => {
  const tester = new Tester(vectorBot(), { config: { count: 40 } });
  expect((await tester.suggest('order', 'item')).body.suggested).toEqual(['tea', 'cake']);
  expect((await tester.answer(await tester.command('order', { item: 'cake' }), 'S')).texts).toEqual([
    'cake in S',
  ]);
  expect((await tester.fire(await tester.command('steep', { item: 'mint' }))).texts).toEqual([
    'mint in the pot',
  ]);
  expect((await tester.fireSchedule('weekly')).texts).toEqual(['A new week']);
  expect((await tester.hear('ticket', ['T-4', '4'])).texts).toEqual(['4']);
  expect((await tester.command('count up', { by: 2 })).actions[0].values).toEqual({ count: 42 });
  expect((await tester.updateConfig({ prefix: 'yo' })).body.config.word).toBe('yo');
});

test('the tester throws what a handler throws, even late, and names a missing handler', async () => {
  const bot = new Bot({ id: 'x' });
  bot.command({ name: 'late' }, (_, context) => context.later(() => Promise.reject(new Error('too late'))));
  await expect(new Tester(bot).command('late')).rejects.toThrow('too late');
  await expect(new Tester(bot).command('other')).rejects.toThrow('no handler for command.invoked "other"');
});

test('a mistake in the declarations is named at once', () => {
  const bot = vectorBot();
  expect(() => bot.command({ name: 'quiet' }, () => {})).toThrow('two handlers for command.invoked "quiet"');
  expect(() => bot.command({ name: { config: 'absent' } })).toThrow('needs an id');
});

const ROOM = '!room:example.org';

/** A tester for a bot whose one command, `go`, runs `handler`. */
function testerOf(handler, fields = {}) {
  const bot = new Bot({ id: 'x' }, {});
  bot.command({ name: 'go' }, (values, context) => handler(context, values, bot));
  return new Tester(bot, fields);
}

test('each moderation method makes its action, with a room and a caption where given', async () => {
  const { actions } = await testerOf((context) => {
    context.invite('@a:x');
    context.kick('@a:x', { reason: 'why' });
    context.ban('@a:x', { room: '#r:x', override_rank: true });
    context.unban('@a:x');
    context.setPower('@a:x', 0);
    context.file('a.txt', 'text/plain', Buffer.from('hi'), { markdown: '*a*', room: '@a:x' });
    context.react('👍', { event_id: '$e', room: '#r:x' });
    context.leave({ reason: 'bye' });
  }).command('go');
  expect(actions).toEqual(VECTORS.actions);
});

test('a handler reads the room that its tester has set up', async () => {
  let read;
  const tester = testerOf(async ({ matrix }) => {
    const first = await matrix.getMessages(ROOM, { limit: 1 });
    read = [
      (await matrix.getEvent(ROOM, said)).content.body,
      await matrix.getStateEvent(ROOM, 'm.room.topic'),
      (await matrix.getState(ROOM)).length,
      await matrix.getJoinedMembers(ROOM),
      [first.chunk.length, (await matrix.getMessages(ROOM, { from: first.end })).chunk.length],
      [await matrix.getDisplayName('@a/b:x'), await matrix.getDisplayName('@nobody:x')],
      (await matrix.resolveRoomAlias('#r:x')).room_id,
      [...(await matrix.downloadMedia(await matrix.uploadMedia(Uint8Array.of(0, 255), 'a/b')))],
      await matrix.sendText(ROOM, 'sent'),
    ];
  });
  const said = tester.matrix.addEvent({ content: { body: 'hello' } });
  for (const topic of ['old', 'new'])
    tester.matrix.addEvent({ type: 'm.room.topic', state_key: '', content: { topic } });
  tester.matrix.addMember('@a/b:x', 'Ana');
  tester.matrix.aliases.set('#r:x', ROOM);
  await tester.command('go');
  const sent = tester.matrix.events.at(-1);
  expect(sent.content.body).toBe('sent');
  expect(read).toEqual([
    'hello',
    { topic: 'new' },
    2,
    { '@a/b:x': { display_name: 'Ana' } },
    [1, 3],
    ['Ana', undefined],
    ROOM,
    [0, 255],
    sent.event_id,
  ]);
});

test.for(VECTORS.power)('power: $name', async ({ create, levels, user, level }) => {
  const tester = testerOf(async ({ matrix }) => String(await matrix.getPowerLevel(ROOM, user)));
  tester.matrix.addEvent({ type: 'm.room.create', state_key: '', sender: '@creator:x', content: create });
  if (levels) tester.matrix.addEvent({ type: 'm.room.power_levels', state_key: '', content: levels });
  expect((await tester.command('go')).texts).toEqual([String(level)]);
});

test('a tester answers or refuses any route as it is told, and names one that it does not know', async () => {
  const tester = testerOf(
    async ({ matrix }) =>
      (await matrix.request('POST', '/_matrix/client/v3/createRoom', { name: 'n' })).room_id,
  );
  await expect(tester.command('go')).rejects.toThrow('no answer for POST /createRoom');
  tester.matrix.answer('POST /createRoom', { room_id: '!new' });
  expect((await tester.command('go')).texts).toEqual(['!new']);
  expect(tester.matrix.requests.at(-1)).toEqual({ method: 'POST', path: '/createRoom', body: { name: 'n' } });
  tester.matrix.answer('POST /createRoom', new MatrixError(403, 'M_FORBIDDEN', 'No.'));
  await expect(tester.command('go')).rejects.toMatchObject({ status: 403, errcode: 'M_FORBIDDEN' });
});

test.for([
  [(matrix) => matrix.downloadMedia('mxc://../config'), 'not an mxc:// URI'],
  [(matrix) => matrix.getStateEvent(ROOM, 'm.room.topic', '..'), 'cannot be . or ..'],
  [(matrix) => matrix.getMessages('.'), 'cannot be . or ..'],
  [(matrix) => matrix.request('GET', '/_matrix/client/%2E./x?a=b'), 'cannot be . or ..'],
  [() => new Bot({ id: '..' }, {}).send(ROOM, 'hi'), 'cannot be . or ..'],
  [(matrix) => matrix.request('GET', 'joined_rooms'), 'must start with /_matrix/'],
])('a request that would miss its route is not made: %#', async ([call, fault]) => {
  const tester = testerOf(({ matrix }) => call(matrix));
  await expect(tester.command('go')).rejects.toThrow(fault);
  expect(tester.matrix.requests).toEqual([]);
});

test('dots that are no whole segment of a path are let through', async () => {
  const tester = testerOf(({ matrix }) => matrix.request('GET', '/_matrix/client/v3/.../..a?from=/../'));
  tester.matrix.answer('GET /.../..a', { text: 'found' });
  await tester.command('go');
  expect(tester.matrix.requests).toMatchObject([{ path: '/.../..a' }]);
});

test('a file argument gives its text, bytes and stream, and is plain data otherwise', async () => {
  const tester = testerOf(async (context, { file }) => {
    context.reply(await file.text());
    context.reply(String((await file.bytes()).length));
    context.reply(await new Response(await file.stream()).text());
    return JSON.stringify(file);
  });
  const file = tester.file('a.txt', 'Grüße');
  expect((await tester.command('go', { file })).texts).toEqual(['Grüße', '7', 'Grüße', JSON.stringify(file)]);
});

test('a handler has the event that set it off, or null', async () => {
  const body = ({ event }) => JSON.stringify(event && event.content.body);
  expect((await testerOf(body, { event: { content: { body: '!go' } } }).command('go')).texts).toEqual([
    '"!go"',
  ]);
  expect((await testerOf(body, { event: null }).command('go')).texts).toEqual(['null']);
});

test('a handler for changes of config turns them on in the manifest, and acts in a room that it names', async () => {
  const bot = new Bot({ id: 'x', permissions: ['rooms'] }, {});
  bot.onConfigChange(({ config, roomId }, context) =>
    context.send({ text: `${roomId} "${context.roomId}"`, room: config.log }),
  );
  expect(bot.manifest()).toMatchObject({ permissions: ['rooms'], config: { notify: true } });
  expect((await new Tester(bot).changeConfig({ log: '#log:x' })).actions).toEqual([
    { type: 'send', text: 'null ""', room: '#log:x' },
  ]);
});

test('what a bot sends by itself stays in the test, and outside one it needs a token', async () => {
  const bot = new Bot({ id: 'x' }, {});
  const work = async () => bot.send('@a:x', await bot.matrix.sendText(ROOM, 'first'));
  const tester = new Tester(bot);
  expect((await tester.run(work)).actions).toEqual([
    { type: 'send', room: '@a:x', text: tester.matrix.events[0].event_id },
  ]);
  await expect(work()).rejects.toThrow('Set BOTGATE_BOT_TOKEN');
  await expect(bot.send(ROOM, 'x')).rejects.toThrow('Set BOTGATE_BOT_TOKEN');
});
