import { createCipheriv, createHash, randomBytes } from 'node:crypto';
import { createClient } from 'matrix-js-sdk';
import { beforeAll, describe, expect, test } from 'vitest';
import { installPythonPackages } from '../../dev/python.ts';
import { ROOT, succeed } from '../support/cli.ts';
import { callsOf, isPrompt, replyTo } from '../support/prompts.ts';
import { ENCRYPTED, silent, useSynapse } from '../support/synapse.ts';

const site = useSynapse({ crypto: true, config: { max_upload_size: '20M' } });
const BYTES = Buffer.from('\x00\xffbytes', 'latin1');
const RUN = { name: 'do', arguments: [{ name: 'text', rest: true }] };
const runActions = (call) => ({ actions: JSON.parse(call.arguments.text) });
let [bo, cy, secondApi] = [];

beforeAll(async () => {
  const ports = await site.otherPorts();
  await site.startReplica(ports);
  secondApi = `http://127.0.0.1:${ports.BOTGATE_API_PORT}/api/v1`;
  [bo, cy] = [await site.signUp('bo'), await site.signUp('cy')];
});

describe.each(['plain', 'encrypted'])('in a %s room', (kind) => {
  const isEncrypted = kind === 'encrypted';
  const wireType = isEncrypted ? 'm.room.encrypted' : 'm.room.message';

  async function scene(manifest, handler, options = {}) {
    if (isEncrypted) return site.scene(manifest, handler, { ...ENCRYPTED, ...options });
    const [bot, room] = [await site.addBot(manifest, handler), await site.ana.createRoom(options)];
    await room.invite(bot.userId);
    return { bot, room };
  }

  /** What an attachment's message says of its bytes. */
  async function upload(bytes) {
    const put = async (data) =>
      (await site.ana.client.uploadContent(data, { type: 'application/octet-stream' })).content_uri;
    if (!isEncrypted) return { url: await put(bytes) };
    const [key, iv] = [randomBytes(32), Buffer.concat([randomBytes(8), Buffer.alloc(8)])];
    const sealed = createCipheriv('aes-256-ctr', key, iv).update(bytes);
    const hashes = { sha256: createHash('sha256').update(sealed).digest('base64').replace(/=+$/, '') };
    return {
      file: {
        v: 'v2',
        url: await put(sealed),
        key: { kty: 'oct', alg: 'A256CTR', k: key.toString('base64url') },
        iv: iv.toString('base64'),
        hashes,
      },
    };
  }

  const clients = {
    async mautrix(url, { callback, room_id, event_id }) {
      const bin = await installPythonPackages(['mautrix==0.21.1'], console.log);
      return JSON.parse(
        await succeed(ROOT, `${bin}/python`, [
          'test/fixtures/mautrix-backend.py',
          url,
          callback.token,
          room_id,
          event_id,
        ]),
      );
    },
    async 'matrix-js-sdk'(baseUrl, { bot, callback: { token }, room_id, event_id }) {
      const client = createClient({ baseUrl, accessToken: token, userId: bot.user_id, logger: silent });
      const { content_uri: uri } = await client.uploadContent(BYTES, {
        name: 'a.bin',
        type: 'application/octet-stream',
      });
      const download = await fetch(
        client.mxcUrlToHttp(uri, undefined, undefined, undefined, false, true, true),
        { headers: { authorization: `Bearer ${token}` } },
      );
      const { event_id: sent } = await client.sendTextMessage(room_id, 'from matrix-js-sdk');
      return {
        body: (await client.fetchRoomEvent(room_id, event_id)).content.body,
        members: Object.keys((await client.getJoinedRoomMembers(room_id)).joined).sort(),
        bytes: Buffer.from(await download.arrayBuffer()).toString('hex'),
        sent,
        readBack: (await client.fetchRoomEvent(room_id, sent)).content.body,
        notFound: await client
          .fetchRoomEvent(room_id, '$none')
          .catch(({ errcode }) => errcode === 'M_NOT_FOUND'),
      };
    },
  };

  test.each(Object.keys(clients))(
    '%s reads, uploads, downloads and sends in the middle of a call, through the other replica',
    { timeout: 300_000 },
    async (name) => {
      await installPythonPackages(['mautrix==0.21.1'], console.log);
      let saw;
      const { bot, room } = await scene(
        { permissions: ['read'], webhook: { timeout_ms: 60_000 } },
        async (call) => {
          saw = await clients[name](new URL(secondApi).origin, call).catch(String);
          return { text: 'done' };
        },
      );
      await room.post('!echo look');
      await expect.poll(room.answers).toContain('done');
      const [sent] = room.fromBots();
      expect(saw).toEqual({
        body: '!echo look',
        members: [site.ana.userId, bot.userId],
        bytes: BYTES.toString('hex'),
        sent: sent.event_id,
        readBack: `from ${name}`,
        notFound: true,
      });
      expect([sent.content.body, sent.wire.type]).toEqual([`from ${name}`, wireType]);
      expect(bot.calls).toMatchObject([
        { event: { type: 'm.room.message', content: { body: '!echo look' } } },
      ]);
    },
  );

  test('history, context, relations and bundled edits come back readable, and a redaction is made', async () => {
    const { bot, room } = await scene({ permissions: ['read'] });
    const matrix = site.matrix(await site.tokenFor(bot), secondApi);
    const root = await room.post('root');
    await room.post('in a thread', { 'm.relates_to': { rel_type: 'm.thread', event_id: root } });
    await room.post('* better', {
      'm.new_content': { msgtype: 'm.text', body: 'better' },
      'm.relates_to': { rel_type: 'm.replace', event_id: root },
    });
    const get = async (path) => (await matrix('GET', path)).body;
    const bodies = (events) => events.flatMap(({ content }) => content.body ?? []);
    const id = encodeURIComponent(root);
    expect(bodies((await get(`/rooms/${room.id}/messages?dir=b`)).chunk)).toEqual([
      '* better',
      'in a thread',
      'root',
    ]);
    const { event, events_after: after } = await get(`/rooms/${room.id}/context/${id}`);
    const { 'm.replace': edit, 'm.thread': thread } = event.unsigned['m.relations'];
    expect(bodies([event, ...after, edit, thread.latest_event])).toEqual([
      'root',
      'in a thread',
      '* better',
      '* better',
      'in a thread',
    ]);
    const { chunk } = await get(`/_matrix/client/v1/rooms/${room.id}/relations/${id}/m.thread`);
    expect(chunk).toMatchObject([{ content: { body: 'in a thread', 'm.relates_to': { event_id: root } } }]);
    const refused = await matrix('PUT', `/rooms/${room.id}/redact/${id}/r1`, {});
    expect([refused.status, refused.body.errcode]).toEqual([403, 'M_FORBIDDEN']);
    await site.ana.client.setPowerLevel(room.id, bot.userId, 50);
    await matrix('PUT', `/rooms/${room.id}/redact/${id}/r1`, {});
    expect((await get(`/rooms/${room.id}/event/${id}`)).content).toEqual({});
  });

  test('moderation keeps to the rank of whoever asked, and a refusal stops what follows', async () => {
    const { bot, room } = await scene({ permissions: ['moderate'], commands: [RUN] }, runActions, {
      preset: 'public_chat',
    });
    for (const person of [bo, cy]) await person.client.joinRoom(room.id);
    const levels = await site.ana.client.getStateEvent(room.id, 'm.room.power_levels', '');
    await site.ana.client.sendStateEvent(
      room.id,
      'm.room.power_levels',
      { ...levels, users: { ...levels.users, [bo.userId]: 50, [cy.userId]: 75, [bot.userId]: 100 } },
      '',
    );
    const asBo = isEncrypted ? await bo.encrypted(room.id) : bo.inRoom(room.id);
    const run = async (action) =>
      (await asBo.ask(`!do ${JSON.stringify([action, { type: 'reply', text: 'done' }])}`)).content.body;
    const ban = { type: 'ban', user_id: cy.userId, reason: 'spam' };

    expect(await run(ban)).toBe(
      `I could not ban ${cy.userId}: their power level (75) is above that of ${bo.userId} (50).`,
    );
    expect(await bot.lastInvocation()).toMatchObject({
      status: 'failed',
      error: expect.stringContaining('power level (75)'),
    });
    expect(await run({ type: 'kick', user_id: cy.userId })).toContain('I could not kick');
    expect(await run({ type: 'set_power', user_id: cy.userId, level: 0 })).toContain('power level (75)');
    expect(await run({ type: 'set_power', user_id: bo.userId, level: 51 })).toContain(
      'that is above the power level',
    );
    expect(await run({ ...ban, user_id: site.ana.userId, override_rank: true })).toMatch(
      /^I could not ban @ana.*: (they created the room, and outrank me|my power level is 100, and I need 101)/,
    );
    expect([room.membership(cy.userId), asBo.answers().includes('done')]).toEqual(['join', false]);

    expect(await run({ type: 'set_power', user_id: cy.userId, level: 10, override_rank: true })).toBe('done');
    for (const [type, membership] of [
      ['ban', 'ban'],
      ['unban', 'leave'],
      ['invite', 'invite'],
      ['kick', 'leave'],
    ]) {
      expect(await run({ ...ban, type })).toBe('done');
      expect(await site.ana.client.getStateEvent(room.id, 'm.room.member', cy.userId)).toMatchObject({
        membership,
        reason: 'spam',
      });
    }
    expect((await site.ana.client.getStateEvent(room.id, 'm.room.power_levels', '')).users).toMatchObject({
      [bo.userId]: 50,
      [cy.userId]: 10,
    });
  });

  test('a file comes from a caption, a reply or a prompt, and its URL gives its bytes with no permission', async () => {
    const file = { name: 'doc', type: 'file' };
    const commands = [
      { name: 'wc', arguments: [file] },
      { name: 'ask', arguments: [{ ...file, promptable: true }] },
    ];
    const download = ({ arguments: { doc }, callback }, token = callback.token) =>
      fetch(doc.url, { headers: { authorization: `Bearer ${token}` } });
    const digest = (bytes) => createHash('sha256').update(bytes).digest('hex');
    const { bot, room } = await scene({ commands }, async (call) => ({
      text: digest(Buffer.from(await (await download(call)).arrayBuffer())),
    }));
    const bytes = randomBytes(3_000_000);
    const attached = {
      msgtype: 'm.file',
      filename: 'a.bin',
      info: { mimetype: 'text/csv', size: bytes.length },
      ...(await upload(bytes)),
    };

    expect((await room.ask('!wc')).content.body).toMatch(/^doc is missing\..* Usage: !wc <doc, attached>$/);
    expect((await room.ask('!wc', attached)).content.body).toBe(digest(bytes));
    expect(bot.calls[0].arguments).toEqual({
      doc: { name: 'a.bin', mimetype: 'text/csv', size: bytes.length, url: expect.any(String) },
    });
    const event_id = await room.post('a.bin', attached);
    expect((await room.ask('!wc', replyTo({ event_id }))).content.body).toBe(digest(bytes));
    expect(isPrompt(await room.ask('!ask'))).toBe(true);
    await room.post('a.bin', attached);
    await expect.poll(() => room.answers().filter((body) => body === digest(bytes))).toHaveLength(3);

    expect((await download(bot.calls[0], bot.calls[1].callback.token)).status).toBe(401);
    await site.ana.client.redactEvent(room.id, event_id);
    expect((await download(bot.calls[1])).status).toBe(404);
    if (!isEncrypted) return;
    const sealed = await room.post('a.bin', attached);
    const late = await site.addBot({ commands: [{ name: 'late', arguments: [file] }] });
    await room.invite(late.userId);
    await expect.poll(() => site.hasWork()).toBe(false);
    expect((await room.ask('!late', replyTo({ event_id: sealed }))).content.body).toMatch(
      /^I cannot read the message/,
    );
    bot.handler = async (call) => ({
      text: await (await download(call)).arrayBuffer().then(
        () => 'whole',
        () => 'cut off',
      ),
    });
    expect(
      (await room.ask('!wc', { ...attached, file: { ...attached.file, hashes: { sha256: 'AAAA' } } })).content
        .body,
    ).toBe('cut off');
  });

  test('a listener with own greets on its invite, and hears another bot', async () => {
    const { room } = await scene();
    const listeners = [
      { name: 'member', event_type: 'm.room.member', own: true },
      { name: 'said', matches: '^psst$', own: true },
    ];
    const bot = await site.addBot({ commands: [], listeners }, ({ event }) => ({
      actions: [{ type: 'send', text: `heard ${event.content.membership ?? event.content.body}` }],
    }));
    await room.invite(bot.userId);
    await expect.poll(room.answers).toEqual(['heard invite', 'heard join']);
    await room.post('!echo psst');
    await expect.poll(() => room.answers().slice(2)).toEqual(['psst', 'heard psst']);
    expect(callsOf(bot, 'listener.matched')).toHaveLength(3);
  });
});

test('sends at once to one person make one encrypted chat, and a new one after they have left it', async () => {
  const bot = await site.addBot({ permissions: ['rooms'], display_name: 'Postie' });
  const dee = await site.signUp('dee');
  const post = (text, apiUrl = site.installation.apiUrl) =>
    site.api('POST', `${apiUrl}/bots/${bot.id}/actions`, { room_id: dee.userId, text });
  const invites = () => dee.client.getRooms().filter((room) => room.getMyMembership() === 'invite');
  const accept = async () => {
    await expect.poll(invites).toHaveLength(1);
    const [room] = invites();
    expect([room.getDMInviter(), room.name]).toEqual([bot.userId, 'Postie']);
    await expect.poll(() => site.hasWork()).toBe(false);
    await dee.client.joinRoom(room.roomId);
    return dee.encrypted(room.roomId);
  };
  await Promise.all([post('one'), post('two', secondApi), post('three'), post('four', secondApi)]);
  const first = await accept();
  await post('five');
  await expect.poll(() => first.answers().sort()).toEqual(['five', 'four', 'one', 'three', 'two']);
  expect([dee.client.getRooms().length, first.fromBots()[0].wire.type]).toEqual([1, 'm.room.encrypted']);
  expect((await first.ask('!echo back')).content.body).toBe('back');

  await dee.client.leave(first.id);
  await Promise.all([post('again'), post('again', secondApi)]);
  const second = await accept();
  await expect.poll(second.answers).toEqual(['again', 'again']);
  await expect
    .poll(async () => (await site.api('GET', `/bots/${bot.id}/rooms`)).body.items)
    .toMatchObject([{ room_id: second.id }]);
});

test('a ban in another room goes by the rank there, and the person is told where they asked', async () => {
  const { bot, room } = await site.scene({ permissions: ['moderate', 'rooms'], commands: [RUN] }, runActions);
  const theirs = await bo.createRoom({ room_alias_name: 'theirs', preset: 'public_chat' });
  await theirs.invite(bot.userId);
  await cy.client.joinRoom(theirs.id);
  await expect.poll(() => bo.client.getRoom(theirs.id)?.getMember(cy.userId)).toBeTruthy();
  await bo.client.setPowerLevel(theirs.id, cy.userId, 10);
  const actions = [
    { type: 'ban', user_id: cy.userId, room: '#theirs:a.example' },
    { type: 'reply', text: 'done' },
  ];
  expect((await room.ask(`!do ${JSON.stringify(actions)}`)).content.body).toContain(
    `(10) is above that of ${site.ana.userId} (0)`,
  );
  await room.post(
    `!do ${JSON.stringify([
      { type: 'send', text: 'bye', room: theirs.id },
      { type: 'leave', reason: 'asked to', room: theirs.id },
    ])}`,
  );
  await expect.poll(() => [theirs.answers(), theirs.membership(bot.userId)]).toEqual([['bye'], 'leave']);
});

test('with rooms and moderate, a backend makes, names, joins and leaves rooms, and each leaves a record', async () => {
  const bot = await site.addBot({ permissions: ['read', 'rooms', 'moderate'] });
  const token = await site.tokenFor(bot);
  const [one, two] = [site.matrix(token), site.matrix(token, secondApi)];
  const ok = async (answer) => {
    const { status, body } = await answer;
    expect(status, JSON.stringify(body)).toBe(200);
    return body;
  };
  const { room_id: made } = await ok(one('POST', '/createRoom', { name: 'Made' }));
  const topic = await ok(two('PUT', `/rooms/${made}/state/m.room.topic/`, { topic: 'Hi' }));
  expect(
    (await ok(one('GET', `/rooms/${made}/event/${encodeURIComponent(topic.event_id)}`))).content,
  ).toEqual({ topic: 'Hi' });
  expect(await ok(two('POST', `/rooms/${made}/invite`, { user_id: bo.userId }))).toEqual({});
  expect((await ok(one('GET', `/rooms/${made}/members?membership=invite`))).chunk).toMatchObject([
    { state_key: bo.userId },
  ]);
  expect((await one('PUT', '/directory/room/%23made:a.example', { room_id: made })).body.error).toContain(
    'namespaces.aliases',
  );
  await ok(one('PUT', '/directory/room/%23bot_made:a.example', { room_id: made }));
  expect((await ok(two('GET', '/directory/room/%23bot_made:a.example'))).room_id).toBe(made);
  await ok(one('DELETE', '/directory/room/%23bot_made:a.example'));
  await ok(one('PUT', `/user/${bot.userId}/account_data/x.y`, { a: 1 }));
  expect(await ok(two('GET', `/user/${bot.userId}/account_data/x.y`))).toEqual({ a: 1 });
  expect(await ok(one('GET', `/profile/${bo.userId}/displayname`))).toEqual({ displayname: 'bo' });

  const open = await bo.createRoom({ preset: 'public_chat', room_alias_name: 'open' });
  expect(await ok(two('POST', '/join/%23open:a.example', {}))).toEqual({ room_id: open.id });
  expect((await open.ask('!echo here')).content.body).toBe('here');
  await ok(one('POST', `/rooms/${open.id}/leave`, {}));
  expect(await ok(two('GET', '/joined_rooms'))).toEqual({ joined_rooms: [made] });
  expect((await bot.invocations()).flatMap(({ actions = [] }) => actions).reverse()).toEqual([
    'POST /createRoom',
    'PUT /state',
    'POST /invite',
    'PUT /directory/room',
    'PUT /directory/room',
    'DELETE /directory/room',
    'PUT /account_data',
    'POST /join',
    'POST /leave',
  ]);
});

test('an upload over the homeserver’s own limit is refused by that limit, and a transaction ID outlives a restart', async () => {
  const bot = await site.addBot();
  const room = await site.ana.createRoom();
  await room.invite(bot.userId);
  const matrix = site.matrix(await site.tokenFor(bot));
  expect((await matrix('GET', '/_matrix/client/v1/media/config')).body).toEqual({
    'm.upload.size': 20 * 2 ** 20,
  });
  expect(await matrix('POST', '/_matrix/media/v3/upload', Buffer.alloc(21 * 2 ** 20))).toMatchObject({
    status: 413,
    body: { errcode: 'M_TOO_LARGE', error: expect.stringContaining('20 MB') },
  });

  const send = async () =>
    (await matrix('PUT', `/rooms/${room.id}/send/m.room.message/same`, { msgtype: 'm.text', body: 'once' }))
      .body;
  const first = await send();
  await site.gateway.stop();
  await site.start();
  expect(await send()).toEqual(first);
  await room.ask('!echo end');
  await expect.poll(room.answers).toEqual(['once', 'end']);
});
