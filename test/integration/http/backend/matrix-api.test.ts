import { once } from 'node:events';
import { request as httpRequest } from 'node:http';
import { text } from 'node:stream/consumers';
import { expect, test } from 'vitest';
import { MATRIX_ROUTES } from '../../../../src/http/backend/matrix/table.ts';
import { LIMITS } from '../../../../src/support/limits.ts';
import { ANA, useWorld } from '../../../support/world.ts';

const world = useWorld();
const ALL = { permissions: ['read', 'moderate', 'rooms', 'commands'] };
const HELLO = { msgtype: 'm.text', body: 'hello' };
const errorOf = ({ status, body }) => `${status} ${body.errcode} ${body.error}`;

async function withToken(manifest = ALL) {
  const { bot, room } = await world.scene(manifest);
  const token = await world.tokenFor(bot);
  return { bot, room, token, matrix: world.matrix(token) };
}

/** Sends the path as it is written, which `fetch` would tidy. */
async function raw(
  method,
  path,
  headers,
  write = (request) => request.end(method.startsWith('P') ? '{}' : ''),
) {
  const request = httpRequest({
    host: '127.0.0.1',
    port: world.env.BOTGATE_API_PORT,
    method,
    path,
    headers,
    agent: false,
  });
  request.on('error', () => {});
  write(request);
  const [response] = await once(request, 'response');
  return { status: response.statusCode, headers: response.headers, body: JSON.parse(await text(response)) };
}

function recordRequests() {
  const seen = [];
  world.hs.intercept = (request) => void seen.push(request);
  return seen;
}

test('every route that needs a permission names it, whatever others the bot has, and reaches no homeserver', async () => {
  for (const needed of ['read', 'moderate', 'rooms']) {
    const { bot, room, matrix } = await withToken({
      permissions: ALL.permissions.filter((name) => name !== needed),
    });
    const seen = recordRequests();
    for (const [route] of MATRIX_ROUTES[needed]) {
      const [method, path] = route.replace(':room', room.id).replace(':self', bot.userId).split(' ');
      const answer = await matrix(method, `/_matrix${path}`, method === 'GET' ? undefined : {});
      expect(errorOf(answer), route).toMatch(new RegExp(`^403 M_FORBIDDEN .*"${needed}"`));
    }
    expect(seen).toEqual([]);
  }
});

test("power levels and others' memberships need moderate as state too", async () => {
  const { bot, room, matrix } = await withToken({});
  const put = async (path, content) =>
    errorOf(await matrix('PUT', `/rooms/${room.id}/state/${path}`, content));
  for (const path of [
    'm.room.power_levels',
    'm.room.power_levels/',
    'm.room.power%5Flevels',
    `m.room.member/${ANA}`,
  ])
    expect(await put(path, { membership: 'ban' })).toContain('"moderate"');
  expect(await put(`m.room.member/${bot.userId}`, { membership: 'leave' })).toContain('"rooms"');
});

test("a token reaches no other bot's room, and a callback token only its own without rooms", async () => {
  const { bot, room, matrix } = await withToken({ permissions: ['read'] });
  const [second, foreign] = [await world.roomWith(bot), (await world.scene()).room];
  await room.ask('!echo hi');
  const callback = world.matrix(bot.calls[0].callback.token);
  const read = (as, { id }) => as('GET', `/rooms/${id}/joined_members`);
  expect([(await read(callback, room)).status, (await read(matrix, second)).status]).toEqual([200, 200]);
  expect(errorOf(await read(callback, second))).toMatch(/^403 M_FORBIDDEN .*"rooms"/);
  expect(errorOf(await callback('PUT', `/rooms/${second.id}/send/m.room.message/1`, HELLO))).toContain(
    '"rooms"',
  );
  expect((await callback('GET', '/joined_rooms')).body).toEqual({ joined_rooms: [room.id] });
  await bot.save(ALL);
  expect((await read(callback, second)).status).toBe(200);
  for (const as of [matrix, callback])
    expect(errorOf(await read(as, foreign))).toMatch(/^403 M_FORBIDDEN .* is not in the room/);
});

test('a token that is missing, forged, expired, revoked or the admin’s is refused by name', async () => {
  const { bot, room, token, matrix } = await withToken();
  await room.ask('!echo a');
  await room.ask('!echo b');
  const [a, b] = bot.calls;
  const whoami = async (as) => errorOf(await world.matrix(as)('GET', '/account/whoami'));
  expect((await matrix('GET', '/account/whoami')).body.user_id).toBe(bot.userId);
  expect((await raw('GET', `/_matrix/client/r0/account/whoami?access_token=${token}`)).body.user_id).toBe(
    bot.userId,
  );
  expect(errorOf(await raw('GET', '/_matrix/client/v3/account/whoami'))).toMatch(/^401 M_MISSING_TOKEN/);
  const forged = `${a.id}.${b.callback.token.split('.')[1]}`;
  for (const bad of [
    forged,
    `${token}x`,
    world.installation.adminToken,
    world.installation.registration.as_token,
  ])
    expect(await whoami(bad)).toMatch(/^401 M_UNKNOWN_TOKEN/);
  await world.sql("update invocations set updated_at = now() - interval '25 hours' where id = $1", a.id);
  expect(await whoami(a.callback.token)).toMatch(/^401 M_UNKNOWN_TOKEN .*expired/);
  const [{ id }] = (await world.api('GET', `/bots/${bot.id}/tokens`)).body.items;
  expect((await matrix('GET', `/rooms/${room.id}/state`)).status).toBe(200);
  await world.api('DELETE', `/bots/${bot.id}/tokens/${id}`);
  expect(errorOf(await matrix('GET', `/rooms/${room.id}/state`))).toMatch(/^401 M_UNKNOWN_TOKEN/);
});

test('no path leads to a route outside the table', async () => {
  const { room, token } = await withToken();
  const seen = recordRequests();
  const inRoom = `/_matrix/client/v3/rooms/${room.id}`;
  const attempt = async (route) =>
    errorOf(await raw(...route.split(' '), { authorization: `Bearer ${token}` }));
  for (const route of [
    'GET /_matrix/client/v3/sync',
    'POST /_matrix/client/v3/keys/query',
    'POST /_matrix/client/v3/login',
    'GET /_matrix/client/v3/devices',
    'POST /_matrix/client/v3/register',
    'GET /_synapse/admin/v1/users',
    'PUT /_matrix/client/v3/directory/list/appservice/n/r',
    `POST ${inRoom}/state`,
    `OPTIONS ${inRoom}/state`,
    `GET ${inRoom}/../../sync`,
    `GET ${inRoom}/state/a/b/../../../../../sync`,
    'GET /_matrix/client/v3/profile%2F..%2Fsync',
    'GET /_matrix//client/v3/sync',
  ])
    expect(await attempt(route), route).toMatch(/^404 M_UNRECOGNIZED/);
  for (const tail of [
    '..',
    '%2e%2E',
    '../..',
    'a/.',
    '..%2F..%2F..%2Fsync',
    'a/..%5C..%5Csync',
    'a/..;',
    '%00',
    '%zz',
  ])
    expect(await attempt(`GET ${inRoom}/state/${tail}`), tail).toMatch(/^400 M_INVALID_PARAM/);
  expect(seen).toEqual([]);

  for (const key of ['a%2Fb', '%252e%252e', 'a%3Fuser_id%3Dx', 'a%23b'])
    await attempt(`GET ${inRoom}/state/t/${key}`);
  expect(seen.map(({ path }) => path.split('/state/')[1])).toEqual([
    't/a%2Fb',
    't/%252e%252e',
    't/a%3Fuser_id%3Dx',
    't/a%23b',
  ]);
});

test('no query, header or path makes a token act as another, and no answer holds the appservice’s token', async () => {
  const { bot, room, token } = await withToken();
  const other = await world.addBot();
  await world.settle();
  const seen = recordRequests();
  const query = `user_id=${other.userId}&user_id=${ANA}&device_id=D&org.matrix.msc3202.device_id=D&ts=1&access_token=x&dir=b&limit=5000&from=1%26user_id%3Dx`;
  const headers = { authorization: `Bearer ${token}`, host: 'elsewhere', 'x-http-method-override': 'DELETE' };
  const answers = [
    await raw('GET', `/_matrix/client/v3/rooms/${room.id}/messages?${query}`, headers),
    await raw('PUT', `/_matrix/client/v3/rooms/${room.id}/send/t/1?${query}`, headers),
  ];
  expect(new Set(seen.map(({ userId }) => userId))).toEqual(new Set([bot.userId]));
  expect(Object.fromEntries(seen[0].query)).toEqual({
    dir: 'b',
    limit: '100',
    from: '1&user_id=x',
    user_id: bot.userId,
  });
  expect(Object.fromEntries(seen.at(-1).query)).toEqual({ device_id: 'BOTGATE', user_id: bot.userId });
  for (const path of [
    `rooms/${room.id}/typing/${other.userId}`,
    `user/${other.userId}/account_data/t`,
    `user/${bot.userId}/account_data/botgate.device`,
  ])
    expect((await raw('PUT', `/_matrix/client/v3/${path}`, headers)).status).toBe(403);

  const { as_token: secret } = world.installation.registration;
  for (const fault of [
    { status: 401, body: { errcode: 'M_UNKNOWN_TOKEN', error: `Bad token ${secret}` } },
    { status: 403, body: { errcode: 'M_FORBIDDEN', error: `Bad token ${secret}` } },
    { status: 400, body: `<html>Authorization: Bearer ${secret}</html>` },
  ]) {
    world.hs.intercept = () => fault;
    answers.push(await raw('GET', `/_matrix/client/v3/rooms/${room.id}/state`, headers));
  }
  expect(answers.map(({ status }) => status)).toEqual([200, 200, 502, 403, 502]);
  expect(JSON.stringify([answers, world.logs])).not.toContain(secret);
  expect(JSON.stringify(world.logs)).not.toContain(token);
});

test('a send goes as it is, after the bot’s other sends, once for each transaction ID and token', async (context) => {
  const { bot, room, token, matrix } = await withToken({});
  const second = world.matrix(token, await world.secondReplica(context));
  let release;
  const held = new Promise((resolve) => (release = resolve));
  world.hs.intercept = ({ body }) => (body.body === 'first' ? held : undefined);
  await world.api('POST', `/bots/${bot.id}/actions`, { room_id: room.id, text: 'first' });
  const content = { ...HELLO, format: 'org.matrix.custom.html', formatted_body: '<blink>hello</blink>' };
  const send = (as) => as('PUT', `/rooms/${room.id}/send/m.room.message/t1`, content);
  const sends = Promise.all([second, second, matrix].map(send));
  await expect.poll(() => world.sql('select from requests where bot_id = $1', bot.id)).toHaveLength(1);
  release();
  const answers = [...(await sends), await send(second)];
  expect(room.answers()).toEqual(['first', 'hello']);
  expect(room.fromBots()[1].content).toEqual(content);
  expect(answers.map(({ body }) => body)).toEqual(Array(4).fill({ event_id: room.fromBots()[1].event_id }));
  await send(world.matrix(await world.tokenFor(bot)));
  expect(room.answers()).toHaveLength(3);
  expect(await bot.lastInvocation()).toMatchObject({
    actions: ['PUT /send'],
    status: 'succeeded',
    sends: [{ kind: 'event' }],
  });
});

test('a refused send gets the homeserver’s error, tells the room nothing, and can be made again', async () => {
  const { bot, room, matrix } = await withToken({});
  const send = () => matrix('PUT', `/rooms/${room.id}/send/m.room.message/t`, HELLO);
  world.hs.intercept = ({ path }) =>
    path.includes('/send/') ? { status: 403, body: { errcode: 'M_FORBIDDEN', error: 'Muted.' } } : undefined;
  expect(errorOf(await send())).toBe('403 M_FORBIDDEN Muted.');
  world.hs.intercept = () => undefined;
  await world.settle();
  expect([
    (await bot.invocations())[0].status,
    (await world.api('GET', `/bots/${bot.id}/jobs`)).body.items,
  ]).toEqual(['failed', []]);
  expect([(await send()).status, room.answers()]).toEqual([200, ['hello']]);
});

test('a send that an operator drops is answered', async () => {
  const { bot, room, matrix } = await withToken({});
  world.hs.intercept = ({ path }) => (path.includes('/send/') ? { status: 502, body: '' } : undefined);
  const send = matrix('PUT', `/rooms/${room.id}/send/m.room.message/t`, HELLO);
  await expect.poll(() => world.hasWork()).toBe(true);
  await world.api('DELETE', `/bots/${bot.id}/jobs`);
  expect(errorOf(await send)).toBe('409 BOTGATE_CONFLICT An operator dropped it.');
});

test('an upload over the limit is refused, whether it says its length or not', async () => {
  const { token } = await withToken({});
  world.hs.intercept = ({ path }) =>
    path === '/config' ? { status: 200, body: { 'm.upload.size': 1024 * 1024 } } : undefined;
  const upload = (headers, write) =>
    raw('POST', '/_matrix/media/v3/upload', { authorization: `Bearer ${token}`, ...headers }, write);
  const answers = [
    await upload({ 'content-length': LIMITS.mediaBytes + 1 }, (request) => request.write('a')),
    await upload({}, (request) => request.write(Buffer.alloc(3 * 1024 * 1024))),
  ];
  expect(answers.map(errorOf)).toEqual(
    Array(2).fill('413 M_TOO_LARGE The file is larger than the limit of 1 MB.'),
  );
  expect((await upload({}, (request) => request.end('small'))).body.content_uri).toMatch(/^mxc:/);
});

test('one bot’s requests have a limit at once, of which few are at the homeserver, and hold up no other bot', async () => {
  const [busy, quiet] = [await withToken(), await withToken()];
  const held = [];
  world.hs.intercept = ({ userId }) =>
    userId === busy.bot.userId ? new Promise((resolve) => held.push(resolve)) : undefined;
  const read = ({ matrix, room }) => matrix('GET', `/rooms/${room.id}/state`);
  const answered = [];
  const all = Array.from({ length: LIMITS.requestsAtOnce + 6 }, () =>
    read(busy).then((answer) => answered.push(answer)),
  );
  await expect.poll(() => answered).toHaveLength(6);
  expect(answered[0]).toMatchObject({
    status: 429,
    body: { errcode: 'M_LIMIT_EXCEEDED', retry_after_ms: 250 },
  });
  expect(answered[0].headers.get('retry-after')).toBe('1');
  expect(held.length).toBeLessThan(LIMITS.requestsAtOnce);
  expect([(await read(quiet)).status, await quiet.room.ask('!echo hi')]).toEqual([200, ['hi']]);
  world.hs.intercept = () => undefined;
  held.forEach((resolve) => resolve());
  await Promise.all(all);
  expect(answered.filter(({ status }) => status === 200)).toHaveLength(LIMITS.requestsAtOnce);
});

test('with commands, a bot token declares commands, sets the secret and reads the config, for its own bot only', async () => {
  const config = { base: { key: 'hidden', n: 1 }, schema: { properties: { key: { writeOnly: true } } } };
  const { bot, room, token } = await withToken({ config, listeners: [{ name: 'kept', matches: '^x$' }] });
  const other = await world.addBot(ALL);
  const as = (method, path, body?, id = bot.id) =>
    world.api(method, `/bots/${id}${path}`, body, { authorization: `Bearer ${token}` });
  const routes = [
    ['GET', '/config'],
    ['PUT', '/commands', { commands: [{ name: 'new', arguments: [{ name: 'text' }] }] }],
    ['POST', '/secret', {}],
  ];
  for (const route of routes) expect(errorOf(await as(...route))).toMatch(/^403 M_FORBIDDEN .*"commands"/);
  await bot.save({ permissions: ['commands'] });
  for (const [method, path, body] of routes)
    expect([(await as(method, path, body, other.id)).status, (await as(method, path, body)).status]).toEqual([
      401, 200,
    ]);
  expect([await room.ask('!new a'), await room.ask('!echo a'), (await as('GET', '/config')).body]).toEqual([
    ['a'],
    [],
    { key: '********', n: 1 },
  ]);
  expect((await world.api('GET', `/bots/${bot.id}`)).body.manifest.listeners).toHaveLength(1);
  expect(bot.calls[0].config.key).toBe('hidden');
  expect((await as('PUT', '/commands', { permissions: ['read'] })).body.issues).toEqual([
    { path: 'permissions', message: 'unknown key; a key here can be commands or listeners' },
  ]);
  expect((await as('PUT', '/commands', { commands: [{}] })).body.issues[0].path).toBe('commands[0]');
  for (const [method, path, body] of [
    ['PUT', '', {}],
    ['PUT', '/config', {}],
    ['GET', '/config/history'],
    ['POST', '/tokens', {}],
  ])
    expect((await as(method, path, body)).status).toBe(401);
});

test('a token in the wrong place is told what it is good for', async () => {
  const [{ bot, token, matrix }, other] = [await withToken(), await world.addBot()];
  const errorAt = async (path, given = token) =>
    (await world.api('GET', path, undefined, { authorization: `Bearer ${given}` })).body.error;
  expect(await errorAt(`/bots/${other.id}/config`)).toContain(`a token of the bot ${bot.id}`);
  expect(await errorAt(`/bots/${bot.id}/config`, `${token}x`)).toContain('revoked');
  expect(await errorAt(`/bots/${bot.id}/config`, 'inv_1.x')).toContain('callback.url');
  expect(await errorAt('/bots')).toContain('takes the admin token');
  expect(errorOf(await matrix('GET', '/rooms/%23a:a.example/members'))).toMatch(/^400 .*takes a room's ID/);
});
