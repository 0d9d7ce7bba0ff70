import { describe, expect, test, vi } from 'vitest';
import { ANA, openWorld, useWorld } from '../../../support/world.ts';

const world = useWorld();
const TEA = [{ type: 'reply', text: 'Tea!' }];
const HOUR = { type: 'schedule', in_s: 3600 };

/** A bot that answers `!echo JSON` with those actions, and a timer with its key. */
const obey = (call) =>
  call.type === 'timer.fired' ? { text: `fired ${call.key}` } : { actions: JSON.parse(call.arguments.text) };
const order = (room, actions, content?) => room.ask(`!echo ${JSON.stringify(actions)}`, content);
const timersOf = async (bot, query = '', site = world) =>
  (await site.api('GET', `/bots/${bot.id}/timers${query}`)).body.items;
const post = (bot, room, actions, site = world) =>
  site.api('POST', `/bots/${bot.id}/actions`, { room_id: room.id, actions });
const makeDue = (bot, ago = '1 second', site = world) =>
  site.sql(
    `update timers set due_at = date_trunc('second', now() - $2::interval) where bot_id = $1`,
    bot.id,
    ago,
  );

/** Makes all of a bot's timers due, and waits until they have fired and all has gone out. */
async function fireAll(bot, ago?, site = world) {
  await makeDue(bot, ago, site);
  await vi.waitUntil(
    async () =>
      (await site.sql('select from timers where bot_id = $1 and due_at < now()', bot.id)).length === 0,
    { timeout: 60_000 },
  );
  await site.settle();
}

describe('a timer', () => {
  test('with actions replies in its thread and calls no backend', async () => {
    const { bot, room } = await world.scene({}, obey);
    const root = room.post('root');
    const relation = { 'm.relates_to': { rel_type: 'm.thread', event_id: root.event_id } };
    await order(room, [{ type: 'schedule', in_s: 0.2, actions: TEA }], relation);
    const command = room.events.findLast((event) => event.sender === ANA);
    await expect.poll(() => room.answers(), { timeout: 20_000 }).toEqual(['Tea!']);
    expect(room.fromBots()[0].content['m.relates_to']).toMatchObject({
      rel_type: 'm.thread',
      event_id: root.event_id,
      'm.in_reply_to': { event_id: command.event_id },
    });
    await world.settle();
    expect(bot.calls).toHaveLength(1);
    expect(await timersOf(bot)).toEqual([]);
    expect(await bot.lastInvocation()).toMatchObject({ type: 'timer.fired', status: 'succeeded', key: null });
  });

  test('with no actions gives the backend its key, state and time, however late', async () => {
    const { bot, room } = await world.scene({}, obey);
    await order(room, [{ ...HOUR, key: 'pot', state: { cups: 2 } }]);
    await fireAll(bot, '40 days');
    const call = bot.calls.at(-1);
    expect(call).toMatchObject({
      type: 'timer.fired',
      key: 'pot',
      state: { cups: 2 },
      sender: ANA,
      room_id: room.id,
    });
    expect(Math.round((Date.now() - Date.parse(call.due_at)) / 86_400_000)).toBe(40);
    expect(room.answers()).toEqual(['fired pot']);
  });

  test('holds up no lane while it waits', async () => {
    const { room } = await world.scene({}, obey);
    expect(
      await order(room, [
        { ...HOUR, actions: TEA },
        { type: 'send', text: 'set' },
      ]),
    ).toEqual(['set']);
    expect(await order(room, [{ type: 'send', text: 'next' }])).toEqual(['next']);
  });

  test('is replaced by one with its key in its room, and removed by unschedule', async () => {
    const { bot, room } = await world.scene({}, obey);
    const other = await world.roomWith(bot);
    const at = '2031-05-06T09:00:00+02:00';
    await order(room, [
      { ...HOUR, key: 'a' },
      { ...HOUR, key: 'b' },
      { ...HOUR, key: 'c' },
      { type: 'unschedule', key: 'c' },
    ]);
    await order(other, [{ ...HOUR, key: 'b' }]);
    await order(room, [
      { type: 'schedule', key: 'a', at },
      { type: 'unschedule', key: 'b' },
      { type: 'unschedule', key: 'none' },
    ]);
    expect(await timersOf(bot)).toMatchObject([
      { key: 'b', room_id: other.id },
      { key: 'a', room_id: room.id, due_at: '2031-05-06T07:00:00.000Z', source: 'action', last: null },
    ]);
    expect(await timersOf(bot, `?room=${encodeURIComponent(other.id)}`)).toHaveLength(1);
  });

  test('is not set by an answer that is refused', async () => {
    const { bot, room } = await world.scene({}, obey);
    await order(room, [HOUR, { type: 'ban', user_id: ANA }]);
    expect(await timersOf(bot)).toEqual([]);
  });

  test('that recurs fires once for all that it missed, and shows how that went', async () => {
    const { bot, room } = await world.scene({}, obey);
    await post(bot, room, [
      { type: 'schedule', key: 'year', cron: '0 9 1 7 *', timezone: 'Asia/Tokyo', actions: TEA },
    ]);
    await fireAll(bot, '5 years');
    expect(room.answers()).toEqual(['Tea!']);
    expect(await timersOf(bot)).toMatchObject([
      {
        due_at: expect.stringMatching(/-07-01T00:00:00/),
        actions: ['reply'],
        last: { status: 'succeeded', error: null },
      },
    ]);
    world.hs.intercept = ({ path }) =>
      path.includes('/send/') ? { status: 403, body: { errcode: 'M_FORBIDDEN', error: 'Muted' } } : undefined;
    await fireAll(bot);
    expect((await timersOf(bot))[0].last).toMatchObject({
      status: 'failed',
      error: expect.stringContaining('Muted'),
    });
  });

  test('rests while its bot is disabled', async () => {
    const [{ bot, room }, awake] = [await world.scene({}, obey), await world.scene({}, obey)];
    await order(room, [{ ...HOUR, actions: TEA }]);
    await order(awake.room, [HOUR]);
    await bot.save({ enabled: false });
    await makeDue(bot);
    await fireAll(awake.bot);
    expect(await timersOf(bot)).toHaveLength(1);
    await bot.save();
    await expect.poll(() => room.answers(), { timeout: 20_000 }).toEqual(['Tea!']);
  });

  test('goes when its bot leaves the room, or is deleted', async () => {
    const { bot, room } = await world.scene({}, obey);
    const other = await world.roomWith(bot);
    for (const one of [room, other]) await order(one, [HOUR]);
    await room.after(() => room.append(ANA, 'm.room.member', { membership: 'leave' }, bot.userId));
    expect(await timersOf(bot)).toMatchObject([{ room_id: other.id }]);
    await world.api('DELETE', `/bots/${bot.id}`);
    await bot.save();
    expect(await timersOf(bot)).toEqual([]);
  });

  test('keeps to the rank of the person who set it', async () => {
    const { bot, room } = await world.scene({ permissions: ['moderate'] }, obey);
    const low = '@low:a.example';
    room.append(low, 'm.room.member', { membership: 'join' }, low);
    await room.ask(
      `!echo ${JSON.stringify([{ ...HOUR, actions: [{ type: 'kick', user_id: ANA }] }])}`,
      {},
      low,
    );
    await fireAll(bot);
    expect(await bot.lastInvocation()).toMatchObject({
      status: 'failed',
      error: expect.stringContaining(low),
    });
  });

  test('is listed page by page and removed with a bot token', async () => {
    const { bot, room } = await world.scene({}, obey);
    await post(
      bot,
      room,
      ['a', 'b', 'c'].map((key) => ({ type: 'schedule', key, at: '2031-01-01T00:00:00.001Z' })),
    );
    const headers = { authorization: `Bearer ${await world.tokenFor(bot)}` };
    const first = (await world.api('GET', `/bots/${bot.id}/timers?limit=2`, undefined, headers)).body;
    expect(first.items.map(({ key }) => key)).toEqual(['a', 'b']);
    expect(await timersOf(bot, `?cursor=${first.next_cursor}`)).toMatchObject([{ key: 'c' }]);
    const remove = () =>
      world.api('DELETE', `/bots/${bot.id}/timers/${first.items[0].id}`, undefined, headers);
    expect([(await remove()).status, (await remove()).status]).toEqual([204, 404]);
    const stranger = await world.addBot();
    expect((await world.api('GET', `/bots/${stranger.id}/timers`, undefined, headers)).status).toBe(401);
  });
});

describe('bad timers', () => {
  test.each([
    [{ cron: 'every day' }, 'actions[0].cron', 'five fields'],
    [{ cron: '61 * * * *' }, 'actions[0].cron', 'out of range'],
    [{ cron: '0 0 30 2 *' }, 'actions[0].cron', 'never comes'],
    [{ cron: '2031-01-01T00:00:00' }, 'actions[0].cron', 'five fields'],
    [{ cron: '*/5 * * * * *' }, 'actions[0].cron', 'limit of once a minute'],
    [{ cron: '0 9 * * *', timezone: 'Mars/Olympus' }, 'actions[0].timezone', 'no known time zone'],
    [{ in_s: 5, timezone: 'UTC' }, 'actions[0].timezone', 'only with cron'],
    [{ at: '2031-01-01T09:00:00' }, 'actions[0].at', 'offset'],
    [{ at: '2031-02-30T09:00:00Z' }, 'actions[0].at', 'offset'],
    [{ at: '2999-01-01T09:00:00Z' }, 'actions[0].at', 'limit of 10 years'],
    [{ in_s: -1 }, 'actions[0].in_s', 'negative'],
    [{ in_s: 1, cron: '* * * * *' }, 'actions[0]', 'exactly one of in_s, at, cron'],
    [{ in_s: 1, state: 'x'.repeat(70_000) }, 'actions[0]', 'limit of 64 kB'],
    [{ in_s: 1, actions: [HOUR] }, 'actions[0].actions[0].type', 'cannot set another'],
    [{ in_s: 1, actions: [{ type: 'reply' }] }, 'actions[0].actions[0]', 'exactly one of text'],
    [{ in_s: 1, actions: [{ type: 'react', emoji: 'x' }] }, 'actions[0].actions[0].event_id', 'is required'],
  ])('%# are refused with the path and the cause', async (fields, path, cause) => {
    const { bot, room } = await world.scene();
    const { status, body } = await post(bot, room, [{ type: 'schedule', ...fields }]);
    expect([status, body.issues]).toEqual([400, [{ path, message: expect.stringContaining(cause) }]]);
  });

  test('a timer is no way around a permission', async () => {
    const { bot, room } = await world.scene();
    for (const [action, permission] of [
      [{ type: 'ban', user_id: ANA }, '"moderate"'],
      [{ type: 'send', text: 'x', room: ANA }, '"rooms"'],
    ]) {
      const { status, body } = await post(bot, room, [{ ...HOUR, actions: [action] }]);
      expect([status, body.error]).toEqual([403, expect.stringContaining(permission)]);
    }
  });

  test('a bot at its limit can replace a timer, but add none', async () => {
    const { bot, room } = await world.scene();
    await world.sql(
      `insert into timers (bot_id, room_id, key, id, due_at, timer)
       select $1, $2, 'k' || n, 'tmr_' || n, now() + interval '1 day', '{}' from generate_series(1, 100000) n`,
      bot.id,
      room.id,
    );
    expect((await post(bot, room, [{ type: 'typing' }, HOUR])).body.issues).toEqual([
      { path: 'actions[1]', message: expect.stringContaining('limit of 100000 timers') },
    ]);
    expect((await post(bot, room, [{ ...HOUR, key: 'k7' }])).status).toBe(202);
    expect((await post(bot, room, [{ type: 'unschedule', key: 'k8' }, HOUR])).status).toBe(202);
    await world.api('DELETE', `/bots/${bot.id}`);
  });
});

describe("a manifest's schedules", () => {
  const yearly = { cron: '0 9 1 7 *' };

  test('fire, keep their time while they are unchanged, and go with their entry', async () => {
    const { bot, room } = await world.scene({}, obey);
    const schedules = [
      { name: 'own', ...yearly, room: room.id, actions: TEA },
      { name: 'call', ...yearly, room: room.id },
    ];
    await bot.save({ schedules });
    await fireAll(bot);
    expect(room.answers().sort()).toEqual(['Tea!', 'fired call']);
    const [own] = (await timersOf(bot)).filter(({ key }) => key === 'own');
    expect(own).toMatchObject({ source: 'manifest', room_id: room.id, timezone: 'UTC' });
    expect((await world.api('DELETE', `/bots/${bot.id}/timers/${own.id}`)).status).toBe(409);
    await order(room, [{ type: 'unschedule', key: 'own' }]);
    await bot.save({ schedules: [schedules[0]] });
    expect(await timersOf(bot)).toEqual([own]);
  });

  test.each([
    ['#nowhere:a.example', 'No room with the alias'],
    ['!stranger:a.example', 'Invite @bot_'],
  ])('that %s is no room of the bot shows as their last result', async (room, words) => {
    const schedules = [
      { name: 'own', ...yearly, room, actions: TEA },
      { name: 'call', ...yearly, room },
    ];
    const bot = await world.addBot({ schedules }, obey);
    await fireAll(bot);
    const failed = { last: { status: 'failed', error: expect.stringContaining(words) } };
    expect(await timersOf(bot)).toMatchObject([failed, failed]);
    expect(bot.calls).toEqual([]);
  });

  test('faults are named when the manifest is saved', async () => {
    const entry = { name: 'a', ...yearly, room: '!r:a.example' };
    const save = async (schedules) => (await world.api('PUT', '/bots/faulty', { schedules })).body;
    expect((await save([entry, { ...entry, actions: TEA }])).issues).toEqual([
      { path: 'schedules[0].actions', message: expect.stringContaining('no webhook') },
      { path: 'schedules[1].name', message: 'is used twice' },
    ]);
    expect((await save([{ ...entry, cron: '* *' }])).issues[0].path).toBe('schedules[0].cron');
    expect((await save([{ ...entry, actions: [{ type: 'leave' }] }])).error).toContain('"rooms"');
  });
});

test('two replicas fire each timer once, and the totals stay true', async (context) => {
  const site = await openWorld(context);
  await site.start();
  await site.secondReplica(context);
  const { bot, room } = await site.scene({}, obey);
  const texts = Array.from({ length: 200 }, (_, n) => `n${n}`);
  const timer = (text) => ({ ...HOUR, key: text, actions: [{ type: 'send', text }] });
  await Promise.all([0, 50, 100, 150].map((n) => post(bot, room, texts.slice(n, n + 50).map(timer), site)));
  await post(
    bot,
    room,
    [{ type: 'schedule', key: 'n0', cron: '@yearly', actions: timer('n0').actions }],
    site,
  );
  await fireAll(bot, undefined, site);
  expect(room.answers().sort()).toEqual(texts.sort());
  expect(await site.sql('select count, bytes::int, next_due_at from timer_totals')).toEqual(
    await site.sql('select count(*)::int, sum(bytes)::int as bytes, min(due_at) as next_due_at from timers'),
  );
  const metrics = await (await fetch(new URL('/metrics', site.installation.apiUrl))).text();
  expect(metrics).toMatch(/^botgate_timers 1$/m);
});

test("a backlog waits in the timers' table while the bot's sends are stuck", async () => {
  const [{ bot, room }, quiet] = [await world.scene(), await world.scene({}, obey)];
  await order(quiet.room, [{ ...HOUR, actions: TEA }]);
  world.hs.intercept = ({ path }) =>
    path.includes(encodeURIComponent(room.id)) ? { status: 429, body: {} } : undefined;
  await world.sql(
    `insert into timers (bot_id, room_id, key, id, due_at, timer)
     select $1, $2, 'k' || n, 'tmr_' || n, now() - interval '1 hour', $3 from generate_series(1, 5000) n`,
    bot.id,
    room.id,
    { home: { roomId: room.id }, actions: TEA },
  );
  const left = async () =>
    (await world.sql('select count from timer_totals where bot_id = $1', bot.id))[0].count;
  await vi.waitUntil(async () => (await left()) <= 4050, { timeout: 100_000 });
  await makeDue(quiet.bot);
  await expect.poll(() => quiet.room.answers(), { timeout: 20_000 }).toEqual(['Tea!']);
  expect(await left()).toBeGreaterThan(3950);
  await world.api('DELETE', `/bots/${bot.id}`);
});
