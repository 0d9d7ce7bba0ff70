import { expect, test } from 'vitest';
import { status } from '../../../support/backend.ts';
import { botgate } from '../../../support/cli.ts';
import { echo } from '../../../support/site.ts';
import { ANA, openWorld, useWorld } from '../../../support/world.ts';

const world = useWorld();
const health = async (bot) => (await world.api('GET', `/bots/${bot.id}`)).body.health;
const jobs = async (bot, query = '') => (await world.api('GET', `/bots/${bot.id}/jobs${query}`)).body.items;
const post = (bot, room, ...texts) =>
  world.api('POST', `/bots/${bot.id}/actions`, {
    room_id: room.id,
    actions: texts.map((text) => ({ type: 'send', text })),
  });
const setEventsDefault = (room, level) =>
  room.append(ANA, 'm.room.power_levels', { events_default: level }, '');
const numbers = (count) => Array.from({ length: count }, (_, i) => String(i));
/** Has the homeserver ask for an hour's wait before each send. */
const holdSends = (site = world) =>
  (site.hs.intercept = ({ path }) =>
    path.includes('/send/')
      ? { status: 429, body: { errcode: 'M_LIMIT_EXCEEDED', retry_after_ms: 3_600_000 } }
      : undefined);
const releaseSends = (site = world) => (site.hs.intercept = () => undefined);

test('a refused reply shows in the list, the health, the room and doctor, and its replay calls no backend', async () => {
  const { bot, room } = await world.scene();
  setEventsDefault(room, 50);
  expect(await room.ask('!echo hi')).toEqual([]);
  const cause = expect.stringContaining('403 M_FORBIDDEN');
  const roomOf = async () => (await world.api('GET', `/bots/${bot.id}/rooms`)).body.items[0];
  const [invocation] = (await world.api('GET', `/invocations?bot=${bot.id}&status=failed`)).body.items;
  expect([invocation, await health(bot), await roomOf(), await jobs(bot)]).toMatchObject([
    { status: 'failed', error: cause },
    { status: 'failing', error: cause },
    { problem: cause },
    [{ state: 'set_aside', queue: 'outbox', kind: 'event', invocation_id: invocation.id, error: cause }],
  ]);
  const doctor = await botgate(['doctor'], world.installation.folder, world.env);
  expect([doctor.code, doctor.stdout]).toEqual([
    1,
    expect.stringMatching(/fault +bot .*last message refused in 1 .*M_FORBIDDEN/),
  ]);

  setEventsDefault(room, 0);
  expect((await world.api('POST', `/invocations/${invocation.id}/replay`)).status).toBe(202);
  await world.settle();
  expect([room.answers(), bot.calls.filter(({ type }) => type !== 'ping').length]).toEqual([['hi'], 1]);
  expect([await bot.lastInvocation(), await health(bot), await roomOf(), await jobs(bot)]).toMatchObject([
    { status: 'succeeded', error: null },
    { status: 'ok' },
    { problem: null },
    [],
  ]);
});

test('all of a bot’s failed calls are replayed with one command, in order', async () => {
  const { bot, room } = await world.scene({}, () => status(404));
  for (const text of ['a', 'b']) await room.ask(`!echo ${text}`);
  bot.handler = echo;
  await botgate(['invocations', 'replay', '--bot', bot.id], world.installation.folder, world.env);
  await world.settle();
  expect([room.answers().slice(2), (await health(bot)).status]).toEqual([['a', 'b'], 'ok']);
});

test('a send that is refused while its call still runs fails the invocation all the same', async () => {
  const { bot, room } = await world.scene({}, async (call) => {
    await world.callback(call, { actions: [{ type: 'redact', key: 'never' }] });
    await expect.poll(() => jobs(bot, '?state=set_aside')).toHaveLength(1);
    return { text: 'done' };
  });
  expect(await room.ask('!echo x')).toEqual(['done']);
  expect(await bot.lastInvocation()).toMatchObject({
    status: 'failed',
    error: expect.stringContaining('"never"'),
  });
});

test('posted actions and rules have records, and their failures tell nobody in the room', async () => {
  const react = {
    antispam: false,
    rules: { hello: { matches: 'hello', template: 't' } },
    templates: { t: { type: 'm.room.message', content: { body: 'hi' } } },
  };
  const { bot, room } = await world.scene({ commands: [], react });
  await post(bot, room, 'news');
  await room.ask('hello');
  expect([await health(bot), ...(await bot.invocations())]).toMatchObject([
    { status: 'ok' },
    { type: 'rule.matched', rule: 'hello', sender: ANA, status: 'succeeded' },
    { type: 'actions.posted', actions: ['send'], sender: null, status: 'succeeded' },
  ]);

  world.hs.intercept = ({ body }) =>
    ['more', 'hi'].includes(body.body) ? { status: 403, body: { errcode: 'M_FORBIDDEN' } } : undefined;
  await post(bot, room, 'more');
  await room.ask('hello');
  expect((await bot.invocations()).map((item) => item.status)).toEqual([
    'failed',
    'failed',
    'succeeded',
    'succeeded',
  ]);
  expect(room.answers()).toEqual(['news', 'hi']);
});

test('an operator sees what waits, drops one job from the middle, and ends the wait', async () => {
  const { bot, room } = await world.scene();
  holdSends();
  await post(bot, room, 'a', 'b', 'c');
  await expect
    .poll(() => jobs(bot))
    .toMatchObject([
      { state: 'retrying', error: expect.stringContaining('429'), room_id: room.id },
      { state: 'waiting', error: null },
      { state: 'waiting' },
    ]);
  const cli = (...args) => botgate(['jobs', ...args], world.installation.folder, world.env);
  const [, { id }] = await jobs(bot);
  const [listed, vague] = await Promise.all([cli(bot.id), cli('drop', bot.id)]);
  expect([listed.stdout, vague.stderr]).toEqual([
    expect.stringContaining(id),
    expect.stringContaining('Say what to drop'),
  ]);
  expect((await cli('drop', bot.id, id)).stdout).toBe(`${bot.id}: dropped 1\n`);
  expect((await world.api('DELETE', `/bots/${bot.id}/jobs/${id}`)).status).toBe(404);

  releaseSends();
  await cli('replay', bot.id);
  await world.settle();
  expect(room.answers()).toEqual(['a', 'c']);
  expect((await bot.lastInvocation()).error).toBe('An operator dropped it.');
});

test('dropped calls are not made, though they were already in memory, and can be replayed', async () => {
  let release;
  const { bot, room } = await world.scene({}, ({ arguments: { text } }) =>
    text === '0' ? new Promise((resolve) => (release = resolve)) : { text },
  );
  const other = await world.addBot();
  for (const text of numbers(4)) room.post(`!echo ${text}`);
  await expect.poll(() => bot.calls).toHaveLength(1);
  await world.hs.pusher.flushed();
  const [, second] = await jobs(bot);
  expect((await world.api('DELETE', `/bots/${other.id}/jobs/${second.id}`)).status).toBe(404);
  await world.api('DELETE', `/bots/${bot.id}/jobs/${second.id}`);
  release({ text: '0' });
  await world.settle();
  await world.api('POST', `/invocations/${second.invocation_id}/replay`);
  await world.settle();
  expect(room.answers()).toEqual(['0', '2', '3', '1']);
});

test('what waits when a bot is disabled is set aside, and goes out in order on replay', async () => {
  const { bot, room } = await world.scene();
  holdSends();
  await post(bot, room, ...numbers(40));
  await expect.poll(async () => (await jobs(bot))[0].state).toBe('retrying');
  await bot.save({ enabled: false });
  releaseSends();
  await world.settle();
  expect([room.answers(), (await jobs(bot, '?state=set_aside')).length]).toEqual([[], 40]);
  expect((await world.api('POST', `/bots/${bot.id}/replay`)).status).toBe(409);
  await bot.save();
  await world.api('POST', `/bots/${bot.id}/replay`);
  await world.settle();
  expect(room.answers()).toEqual(numbers(40));
});

test('a bot that takes a deleted one’s ID gets none of its sends, prompts, answers, counts or history', async () => {
  let release;
  const question = { type: 'prompt', argument: { type: 'enum', enum: ['yes'] }, state: 'of the old one' };
  const manifest = { id: 'again', rate_limit: { max: 2, per_s: 3600 } };
  const { bot, room } = await world.scene(manifest, ({ arguments: { text } }) =>
    text === 'ask' ? { actions: [question] } : new Promise((resolve) => (release = resolve)),
  );
  await room.ask('!echo ask');
  room.post('!echo slow');
  await expect.poll(() => bot.calls).toHaveLength(2);
  holdSends();
  const keyed = (text) =>
    world.api(
      'POST',
      '/bots/again/actions',
      { room_id: room.id, actions: [{ type: 'send', text }] },
      { 'idempotency-key': 'k' },
    );
  await keyed('old');
  for (let i = 0; i < 4; i++) await post(bot, room, ...numbers(50));
  await world.api('DELETE', '/bots/again');
  const next = await world.addBot(manifest);
  releaseSends();
  release({
    actions: [
      { type: 'send', text: 'late' },
      { type: 'set_config', values: { from: 'the old one' } },
    ],
  });
  await world.settle();
  expect([await next.invocations(), await health(next), await jobs(next)]).toMatchObject([
    [],
    { status: 'idle' },
    [],
  ]);
  expect((await world.api('GET', '/bots/again/config')).body).toEqual({});

  room.append(ANA, 'm.room.member', { membership: 'invite' }, next.userId);
  await world.settle();
  await keyed('new');
  for (const text of ['yes', '!echo a', '!echo b']) await room.ask(text);
  expect([room.answers().slice(1), next.calls.length]).toEqual([['new', 'a', 'b'], 2]);
});

test(
  'a bot whose queue is full refuses more by name, and its other rooms and other bots go on',
  { timeout: 300_000 },
  async (context) => {
    const own = await openWorld(context);
    await own.start({ BOTGATE_LOG_LEVEL: 'silent' });
    const { bot, room } = await own.scene({ webhook: { timeout_ms: 60_000 } }, (call) =>
      call.room_id === room.id ? new Promise(() => {}) : { text: 'elsewhere' },
    );
    const [quiet, loud] = [await own.roomWith(bot), await own.roomWith(bot)];
    for (let i = 0; i < 10_000; i++) room.post('!echo x');
    await own.hs.pusher.flushed();
    const last = async () => (
      room.post('!echo y'),
      await own.hs.pusher.flushed(),
      (await bot.invocations())[0]
    );
    // On a busy machine the flood goes through the room's inbox, one event at a time.
    await expect
      .poll(last, { interval: 300, timeout: 240_000 })
      .toMatchObject({ status: 'failed', error: expect.stringContaining('limit of 10000 jobs') });
    quiet.post('!echo x');
    await expect
      .poll(() => [room.answers()[0], quiet.answers()])
      .toEqual([expect.stringContaining('too much waiting'), ['elsewhere']]);

    holdSends(own);
    const body = { room_id: loud.id, actions: Array(50).fill({ type: 'send', text: 'x' }) };
    const answers = [];
    while (answers.length < 201) answers.push(await own.api('POST', `/bots/${bot.id}/actions`, body));
    expect(answers.slice(-2)).toMatchObject([
      { status: 202 },
      { status: 429, body: { error: expect.stringContaining('limit of 10000 jobs') } },
    ]);
    expect(
      (await own.api('DELETE', `/bots/${bot.id}/jobs?room=${encodeURIComponent(loud.id)}`)).body,
    ).toEqual({
      count: 10_000,
    });
    releaseSends(own);
    await expect.poll(async () => (await own.api('POST', `/bots/${bot.id}/actions`, body)).status).toBe(202);
    await expect.poll(loud.answers).toHaveLength(50);
    await own.api('DELETE', `/bots/${bot.id}`);
    await own.backend.close();
  },
  120_000,
);

test('an event whose effects the database refuses is set aside with its cause', async () => {
  const { bot, room } = await world.scene();
  await world.sql(`alter table invocations add constraint no_venom check (data::text not like '%venom%')`);
  await room.ask('!echo venom');
  expect(await jobs(bot)).toMatchObject([
    { queue: 'inbox', state: 'set_aside', error: expect.stringContaining('no_venom') },
  ]);
  await world.sql('alter table invocations drop constraint no_venom');
  await world.api('POST', `/bots/${bot.id}/replay`);
  await world.settle();
  expect(room.answers()).toEqual(['venom']);
});

test('idle bots are listed without reading the invocations of a busy one', async (context) => {
  const own = await openWorld(context);
  await own.start();
  for (let i = 0; i < 5; i++) await own.addBot();
  await own.sql(`insert into invocations (id, type, bot_id, room_id, data, status, created_at)
    select 'inv_' || i, 'command.invoked', 'b1', '!r', '{}', 'rejected', now() from generate_series(1, 50000) i; analyze`);
  for (const path of ['/bots', '/bots/b2', '/invocations?bot=b3'])
    expect((await own.api('GET', path)).status).toBe(200);
  await own.gateway.stop();
  const reads = async () =>
    (
      await own.sql(
        `select (seq_tup_read + idx_tup_fetch)::int as read from pg_stat_user_tables where relname = 'invocations'`,
      )
    )[0].read;
  await expect.poll(reads).toBeGreaterThan(0);
  expect(await reads()).toBeLessThan(2000);
});
