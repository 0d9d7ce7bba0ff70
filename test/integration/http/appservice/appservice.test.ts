import { request } from 'node:http';
import { expect, test } from 'vitest';
import { ANA, useWorld } from '../../../support/world.ts';

const world = useWorld();
const url = (path) => `${world.installation.registration.url}/_matrix/app/v1${path}`;
const call = (method, path, body?, token = world.installation.registration.hs_token) =>
  world.api(method, url(path), body, { authorization: token ? `Bearer ${token}` : '' });

test.for([
  ['POST', '/ping', {}, 200, undefined],
  ['PUT', '/transactions/1', { events: [] }, 200, undefined],
  ['PUT', '/transactions/1', '{"events": [', 400, 'M_NOT_JSON'],
  ['PUT', '/transactions/1', { events: 3 }, 400, 'M_BAD_JSON'],
  ['GET', '/transactions/1', undefined, 405, 'M_UNRECOGNIZED'],
  ['GET', '/thirdparty/protocol/irc', undefined, 404, 'M_UNRECOGNIZED'],
  ['GET', '/users/%40bot_nobody%3Aa.example', undefined, 404, 'M_NOT_FOUND'],
  ['GET', '/users/%E0%A4%A', undefined, 400, 'M_INVALID_PARAM'],
  ['GET', '/rooms/%23room%3Aa.example', undefined, 404, 'M_NOT_FOUND'],
])('%s %s with %j answers %i', async ([method, path, body, status, errcode]) => {
  const response = await call(method, path, body);
  expect([response.status, response.body.errcode]).toEqual([status, errcode]);
});

test('a missing or wrong token is refused, also beside a right one', async () => {
  expect(await call('POST', '/ping', {}, '')).toMatchObject({
    status: 401,
    body: { errcode: 'M_MISSING_TOKEN' },
  });
  expect(await call('POST', '/ping', {}, 'wrong')).toMatchObject({
    status: 403,
    body: { errcode: 'M_FORBIDDEN' },
  });
  expect((await call('POST', '/ping?access_token=wrong', {})).status).toBe(403);
  expect(
    (await call('POST', `/ping?access_token=${world.installation.registration.hs_token}`, {}, '')).status,
  ).toBe(200);
});

test('a wrong token is refused while the body is still unsent', async () => {
  const pending = request(url('/transactions/1'), {
    method: 'PUT',
    headers: { authorization: 'Bearer wrong', 'content-length': 1000 },
  });
  pending.flushHeaders();
  const response = await new Promise((resolve) => pending.on('response', resolve));
  pending.destroy();
  expect(response.statusCode).toBe(403);
});

test('a user query for a bot succeeds, and the user then exists', async () => {
  const bot = await world.addBot();
  expect((await call('GET', `/users/${encodeURIComponent(bot.userId)}`)).status).toBe(200);
  expect(world.hs.profiles.has(bot.userId)).toBe(true);
});

test('a transaction of 32 MB is taken, and a larger one is refused by name', async () => {
  const sized = (bytes) => '{"events":[]}'.padEnd(bytes);
  expect((await call('PUT', '/transactions/1', sized(32 * 2 ** 20))).status).toBe(200);
  expect(await call('PUT', '/transactions/1', sized(32 * 2 ** 20 + 1))).toMatchObject({
    status: 413,
    body: { error: 'The transaction is larger than the limit of 32 MB.' },
  });
});

test('malformed events fail neither their transaction nor their neighbours', async () => {
  const { bot, room } = await world.scene();
  const member = (content, state_key) => room.draft('', { type: 'm.room.member', content, state_key });
  const malformed = [
    ...[null, 7, 'text', [], {}],
    ...['content', 'sender', 'room_id', 'event_id', 'type'].flatMap((key) =>
      [undefined, null, 5, [], ''].map((value) => room.draft('!echo no', { [key]: value })),
    ),
    room.draft('!echo no', { event_id: `$${'x'.repeat(5000)}` }),
    room.draft({ not: 'text' }),
    room.draft('', {
      content: { msgtype: 'm.text', body: '!echo no', deep: JSON.parse('['.repeat(500) + ']'.repeat(500)) },
    }),
    member({ membership: 7 }, bot.userId),
    member({ membership: 'leave' }, {}),
    room.draft('', { type: 'm.room.tombstone', state_key: '', content: { replacement_room: ['!x'] } }),
  ];
  expect(await world.push([room.draft('!echo first'), ...malformed, room.draft('!echo last')])).toBe(200);
  await world.settle();
  expect(room.answers()).toEqual(['first', 'last']);
});

test('NUL and lone surrogates become U+FFFD, and other text is untouched', async () => {
  const { room } = await world.scene();
  const odd = room.draft('!echo a\0b\ud800c \\u0000 😀', { origin_server_ts: 'now' });
  odd.content['m.relates_to'] = { rel_type: 'm.thread', event_id: 5 };
  expect(await world.push([odd])).toBe(200);
  await world.settle();
  expect(room.answers()).toEqual(['a\ufffdb\ufffdc \\u0000 😀']);
});

test('an event that the database refuses is skipped alone', async () => {
  const { room } = await world.scene();
  await world.sql(`alter table invocations add constraint no_poison check (data::text not like '%poison%')`);
  expect(await world.push(['one', 'poison', 'two'].map((word) => room.draft(`!echo ${word}`)))).toBe(200);
  await world.settle();
  expect(room.answers()).toEqual(['one', 'two']);
});

test('a redelivered event runs once, also when the deliveries overlap', async () => {
  const { bot, room } = await world.scene();
  const events = [room.draft('!echo once'), room.draft('!echo')];
  expect(await Promise.all([1, 2, 3].map((id) => world.push([...events, ...events], id)))).toEqual([
    200, 200, 200,
  ]);
  await world.push(events, 4);
  await world.settle();
  expect(bot.calls).toHaveLength(1);
  expect(room.answers()).toHaveLength(2);
});

test('a reused transaction ID with new events runs them', async () => {
  const { room } = await world.scene();
  await world.push([room.draft('!echo one')], 1);
  await world.push([room.draft('!echo two')], 1);
  await world.settle();
  expect(room.answers()).toEqual(['one', 'two']);
});

test('a command under an hour old runs, and an older one is recorded as expired', async () => {
  const { bot, room } = await world.scene();
  const aged = (minutes) =>
    room.draft(`!echo ${minutes}`, { origin_server_ts: Date.now() - minutes * 60_000 });
  await world.push([aged(59), aged(61)]);
  await world.settle();
  expect(room.answers()).toEqual(['59']);
  expect((await bot.invocations()).map(({ status }) => status)).toEqual(['expired', 'succeeded']);
});

test('chatter, notices, ignored senders and our own bots trigger nothing and store nothing', async () => {
  const bot = await world.addBot({ ignore: ['@relay*:a.example'] });
  const other = await world.addBot({ commands: [] });
  const room = await world.roomWith(bot, other);
  const stored = await world.sql('select count(*) from once');
  room.post('hello');
  room.post('!unknown');
  room.post('!echo notice', { msgtype: 'm.notice' }, ANA);
  room.post('!echo ignored', {}, '@relay2:a.example');
  room.post('!echo loop', {}, other.userId);
  await world.settle();
  expect(bot.calls).toEqual([]);
  expect(await world.sql('select count(*) from once')).toEqual(stored);
});
