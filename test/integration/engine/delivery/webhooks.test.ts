import { Webhook } from 'standardwebhooks';
import { expect, test } from 'vitest';
import { SECRET, status } from '../../../support/backend.ts';
import { ANA, useWorld } from '../../../support/world.ts';

const world = useWorld();
const FAILED = 'Sorry, that did not work. Please try again later.';
const TICKET = { name: 'ticket', subcommands: [{ name: 'open', arguments: [{ name: 'title' }] }] };

/** Ages a failing lane, in place of waiting. */
const ageLane = (bot, seconds) =>
  expect
    .poll(() =>
      world.sql(
        `update lanes set failing_since = now() - $2 * interval '1 s', due_at = now() where id like $1 and failures > 0 and owner is null returning id`,
        `calls ${bot.id} %`,
        seconds,
      ),
    )
    .toHaveLength(1);

test('a command reaches the backend typed, and verifies with the standardwebhooks library', async () => {
  const deploy = {
    name: 'deploy',
    arguments: [{ name: 'env' }, { name: 'count', type: 'integer' }, { name: 'force', type: 'boolean' }],
  };
  const { bot, room } = await world.scene({ commands: [{ name: 'ops', subcommands: [deploy] }] }, () => ({
    text: 'done',
  }));
  const { event_id } = room.post('!ops deploy "live ü" 3 true');
  await world.settle();

  const [{ raw, headers }] = bot.requests;
  const id = headers['webhook-id'];
  expect(new Webhook(SECRET).verify(raw, headers)).toEqual({
    type: 'command.invoked',
    timestamp: expect.stringMatching(/^\d{4}-.*Z$/),
    data: {
      id,
      bot: { id: bot.id, user_id: `@bot_${bot.id}:a.example` },
      command: 'ops deploy',
      arguments: { env: 'live ü', count: 3, force: true },
      room_id: room.id,
      sender: ANA,
      event_id,
      thread_id: null,
      reply_to: null,
      event: room.events.find((event) => event.event_id === event_id),
      config: {},
      callback: { url: `${world.installation.apiUrl}/invocations/${id}/actions`, token: expect.any(String) },
    },
  });
  expect(room.answers()).toEqual(['done']);
  expect(world.logs).toContainEqual(
    expect.objectContaining({
      msg: 'backend answered',
      bot: bot.id,
      room: room.id,
      event: event_id,
      invocation: id,
    }),
  );
});

test('C1: a missing required argument gets the usage and makes no call', async () => {
  const { bot, room } = await world.scene(
    { commands: [{ name: 'greet', arguments: [{ name: 'name' }] }] },
    () => undefined,
  );
  expect(await room.ask('!greet')).toEqual(['name is missing. Usage: !greet <name>']);
  expect(await room.ask('!greet   ')).toEqual(['name is missing. Usage: !greet <name>']);
  expect(await room.ask('!greet sam')).toEqual([]);
  expect(bot.calls.map((call) => call.arguments)).toEqual([{ name: 'sam' }]);
});

test('C6: a backend that keeps failing is tried for two minutes, gives one plain notice, and can be replayed', async () => {
  const { bot, room } = await world.scene({ commands: [TICKET] }, () =>
    status(500, 'Traceback at http://db.internal'),
  );
  room.post('!ticket open x');
  await ageLane(bot, 100);
  const tries = bot.calls.length;
  await expect.poll(() => bot.calls.length).toBeGreaterThan(tries);
  expect(room.answers()).toEqual([]);
  await ageLane(bot, 121);
  await world.settle();
  expect(room.answers()).toEqual([FAILED]);
  const failed = await bot.lastInvocation();
  expect(failed).toMatchObject({
    status: 'failed',
    error: 'The backend answered 500: Traceback at http://db.internal',
  });
  expect(failed.tries.map((attempt) => attempt.status)).toEqual(bot.calls.map(() => 500));

  bot.handler = () => ({ text: 'There is no project called x.' });
  const replays = await Promise.all([1, 2].map(() => world.api('POST', `/invocations/${failed.id}/replay`)));
  expect(replays.map((replay) => replay.status).sort()).toEqual([202, 409]);
  await world.settle();
  expect(room.answers()).toEqual([FAILED, 'There is no project called x.']);
  expect(new Set(bot.requests.map(({ headers }) => headers['webhook-id']))).toEqual(new Set([failed.id]));
});

test.for([
  ['408', () => status(408)],
  ['429', () => status(429)],
  ['503', () => status(503)],
  ['a cut connection', (response) => response.destroy()],
  ['no answer', () => new Promise(() => {})],
  ['an answer that never ends', (response) => response.writeHead(200).write('{"te')],
])('%s is retried, and later commands wait their turn', async ([, fail]) => {
  const { bot, room } = await world.scene({ webhook: { timeout_ms: 700 } }, (call, response) =>
    bot.calls.length === 1 ? fail(response) : { text: call.arguments.text },
  );
  for (const word of ['a', 'b', 'c']) room.post(`!echo ${word}`);
  await world.settle();
  expect(bot.calls.map((call) => call.arguments.text)).toEqual(['a', 'a', 'b', 'c']);
  expect(bot.requests[1].raw).toBe(bot.requests[0].raw);
  expect(room.answers()).toEqual(['a', 'b', 'c']);
});

test('Retry-After is obeyed', async () => {
  const { bot, room } = await world.scene({}, () =>
    bot.calls.length === 1 ? status(429, '', { 'retry-after': '1' }) : { text: 'ok' },
  );
  expect(await room.ask('!echo x')).toEqual(['ok']);
  expect(bot.requests[1].at - bot.requests[0].at).toBeGreaterThanOrEqual(1000);
});

test.for([
  [() => status(404), 'answered 404'],
  [() => status(307, '', { location: '/elsewhere' }), 'Redirects are not followed'],
  [() => status(503, '', { 'retry-after': '3600' }), 'answered 503'],
  [() => ({ text: 5 }), 'text: must be text'],
  [
    () => ({ actions: [{ type: 'reply', text: 'fine' }, { type: 'react' }] }),
    'actions[1].emoji: is required',
  ],
  [() => ({ actions: Array(51).fill({ type: 'typing' }) }), 'limit of 50 actions'],
  [() => status(200, '{}'.padEnd(16 * 2 ** 20 + 1)), 'limit of 16 MB'],
])('an unusable answer (%#) fails at once, and only the API says why', async ([handler, cause]) => {
  const { bot, room } = await world.scene({}, handler);
  expect(await room.ask('!echo x')).toEqual([FAILED]);
  expect(bot.calls).toHaveLength(1);
  expect((await bot.lastInvocation()).error).toContain(cause);
});

test.for([
  () => status(204),
  () => status(200),
  () => ({ actions: [] }),
  () => status(200, '{}'.padEnd(16 * 2 ** 20)),
])('an empty answer (%#) is silence', async (handler) => {
  const { bot, room } = await world.scene({}, handler);
  expect(await room.ask('!echo x')).toEqual([]);
  expect((await bot.lastInvocation()).status).toBe('succeeded');
});

test.for([
  ['200 OK in plain text', () => status(200, 'OK'), 'not valid JSON'],
  ['a page', () => status(200, '<html>Thanks</html>'), 'not valid JSON'],
  ['{"ok":true}', () => ({ ok: true }), 'not an object with actions, text'],
  ['a misspelt key', () => ({ txet: 'hi' }), 'not an object with actions, text'],
  ['a list', () => [], 'not an object with actions, text'],
  ['null', () => status(200, 'null'), 'not an object with actions, text'],
  ['201', () => status(201), null],
  ['299', () => status(299), null],
])('%s is a success, with a warning if it has a body', async ([, handler, warning]) => {
  const { bot, room } = await world.scene({}, handler);
  expect(await room.ask('!echo x')).toEqual([]);
  expect(await bot.lastInvocation()).toMatchObject({
    status: 'succeeded',
    error: null,
    warning: warning && expect.stringContaining(warning),
  });
  expect(bot.calls).toHaveLength(1);
});

test('the actions of a 201 are carried out', async () => {
  const { room } = await world.scene({}, () => status(201, '{"text": "made"}'));
  expect(await room.ask('!echo x')).toEqual(['made']);
});

test('time behind another call’s failing tries counts, each gets a try, and the bot types meanwhile', async () => {
  const typing = [];
  world.hs.intercept = ({ path, body }) => void (path.includes('/typing/') && typing.push(body.typing));
  const { bot, room } = await world.scene({}, ({ arguments: { text } }) =>
    text === 'good' ? { text } : status(503),
  );
  for (const word of ['a', 'b', 'good', 'c']) room.post(`!echo ${word}`);
  await world.hs.pusher.flushed();
  await expect.poll(() => typing).toContain(true);
  await ageLane(bot, 121);
  await world.settle();
  expect(room.answers()).toEqual([FAILED, FAILED, 'good', FAILED]);
  expect(bot.calls.map((call) => call.arguments.text).join(' ')).toMatch(/^(a )+b good c$/);
  expect(typing.at(-1)).toBe(false);
});

test('a command that came late in another’s failing tries keeps the rest of its own two minutes', async () => {
  const { bot, room } = await world.scene({}, () => status(503));
  const triesOf = (word) => bot.calls.filter((call) => call.arguments.text === word).length;
  room.post('!echo a');
  await ageLane(bot, 110);
  room.post('!echo b');
  await world.hs.pusher.flushed();
  await ageLane(bot, 121);
  await expect.poll(() => triesOf('b')).toBeGreaterThan(1);
  bot.handler = () => ({ text: 'back' });
  await expect.poll(room.answers).toEqual([FAILED, 'back']);
});

test('a backend that hangs delays neither another bot nor its own other rooms', async () => {
  let release;
  const slow = await world.addBot({ commands: [{ name: 'slow' }, { name: 'quick' }] }, (call) =>
    call.command === 'slow' ? new Promise((resolve) => (release = resolve)) : { text: 'quick' },
  );
  const [room, other] = [await world.roomWith(slow, await world.addBot()), await world.roomWith(slow)];
  room.post('!slow');
  room.post('!echo fast');
  other.post('!quick');
  await expect
    .poll(() => [room.answers(), other.answers(), typeof release])
    .toEqual([['fast'], ['quick'], 'function']);
  release({ text: 'slow' });
  await expect.poll(room.answers).toEqual(['fast', 'slow']);
});

test('after a 202 the lane moves on, and the callback answers later, once per idempotency key', async () => {
  const { bot, room } = await world.scene({}, (call) =>
    call.arguments.text === 'later' ? status(202) : { text: 'now' },
  );
  expect(await room.ask('!echo later')).toEqual([]);
  expect(await room.ask('!echo now')).toEqual(['now']);
  const [call] = bot.calls;
  const late = () =>
    world.callback(call, { actions: [{ type: 'reply', text: 'late' }] }, { 'idempotency-key': 'k1' });
  const responses = await Promise.all([late(), late()]);
  expect(responses.map(({ status, body }) => [status, body.duplicate]).sort()).toEqual([
    [202, false],
    [202, true],
  ]);
  await world.settle();
  expect(room.answers()).toEqual(['now', 'late']);
  expect(room.fromBots()[1].content['m.relates_to']).toEqual({
    'm.in_reply_to': { event_id: call.event_id },
  });
});

test('a callback token works only for its own invocation and room, and for 24 hours', async () => {
  const { bot, room } = await world.scene({}, () => status(202));
  await room.ask('!echo 1');
  await room.ask('!echo 2');
  const [first, second] = bot.calls;
  const using = (url, body) => world.callback({ callback: { url, token: first.callback.token } }, body);
  expect((await using(second.callback.url, { text: 'x' })).status).toBe(401);
  expect((await using(`/bots/${bot.id}/actions`, { room_id: room.id, actions: [] })).status).toBe(401);
  expect(
    (await world.callback(first, { actions: [{ type: 'send', text: 'x', room_id: '!other:a.example' }] }))
      .status,
  ).toBe(400);

  const age = (hours) =>
    world.sql(
      `update invocations set updated_at = now() - $2 * interval '1 h' where id = $1`,
      first.id,
      hours,
    );
  await age(23.9);
  expect((await world.callback(first, { text: 'in time' })).status).toBe(202);
  await age(24.1);
  expect((await world.callback(first, { text: 'x' })).body.error).toContain('expired');
});

test('a rotated secret signs beside the old one until the overlap ends', async () => {
  const { bot, room } = await world.scene();
  const verifies = (secret) => () =>
    new Webhook(secret).verify(bot.requests.at(-1).raw, bot.requests.at(-1).headers);
  const second = (await world.api('POST', `/bots/${bot.id}/secret`)).body.webhook_secret;
  await room.ask('!echo x');
  expect(verifies(SECRET)).not.toThrow();
  expect(verifies(second)).not.toThrow();

  const third = (await world.api('POST', `/bots/${bot.id}/secret`, { overlap_s: 0 })).body.webhook_secret;
  await room.ask('!echo x');
  expect(verifies(third)).not.toThrow();
  expect(verifies(second)).toThrow();
  expect(verifies(SECRET)).toThrow();
});

test('no secret or token reaches the log, even when an error page echoes the request', async () => {
  const { bot, room } = await world.scene({}, (call) => status(400, call.callback.token));
  await room.ask('!echo x');
  const { registration, adminToken } = world.installation;
  const log = JSON.stringify(world.logs);
  for (const secret of [
    SECRET.slice(6),
    adminToken,
    registration.as_token,
    registration.hs_token,
    bot.calls[0].callback.token,
  ]) {
    expect(log).not.toContain(secret);
  }
});
