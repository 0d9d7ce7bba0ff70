import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, test } from 'vitest';
import { page, startProxy } from '../support/proxy.ts';
import { echo, ECHO } from '../support/site.ts';
import { ANA, BO, openWorld } from '../support/world.ts';

const never = () => new Promise(() => {});
const UNDELIVERED = 'Sorry, my answer could not be delivered in full.';

async function behindProxy(context) {
  const world = await openWorld(context);
  const proxy = await startProxy(world.env.BOTGATE_HOMESERVER_URL, world.cleanup);
  await world.start({ BOTGATE_HOMESERVER_URL: proxy.url });
  return { world, proxy };
}

describe.concurrent('a send that the homeserver never takes', () => {
  test.for([
    ['a firewall’s 403', page(403)],
    ['a 500', { status: 500, body: { errcode: 'M_UNKNOWN', error: 'Internal server error' } }],
    ['a 200 that is a page', page(200)],
    ['a cut connection', 'reset'],
  ])('is set aside after %s, with all its like, and can be replayed', async ([, fault], context) => {
    const { expect } = context;
    const { world, proxy } = await behindProxy(context);
    const { bot, room } = await world.scene();
    proxy.intercept = ({ text }) => (text.includes('/etc/passwd') ? fault : undefined);
    for (const text of ['see /etc/passwd', 'one', 'cat /etc/passwd', 'two']) room.post(`!echo ${text}`);
    await expect.poll(room.answers, { timeout: 30_000 }).toEqual(['one', 'two', UNDELIVERED, UNDELIVERED]);
    expect((await bot.invocations()).map(({ status }) => status)).toEqual([
      'succeeded',
      'failed',
      'succeeded',
      'failed',
    ]);

    proxy.intercept = () => undefined;
    expect((await world.api('POST', `/bots/${bot.id}/replay`)).body).toEqual({ count: 2 });
    await expect.poll(() => room.answers().slice(4)).toEqual(['see /etc/passwd', 'cat /etc/passwd']);
    expect(bot.calls).toHaveLength(4);
  });
});

describe.concurrent('an outage that outlasts the tries for an unknown error', () => {
  test.for([
    ['a proxy’s 404', () => page(404)],
    ['a proxy’s 502', () => page(502)],
    ['a Matrix 404 from the wrong server', () => ({ status: 404, body: { errcode: 'M_UNRECOGNIZED' } })],
    [
      'a homeserver without its database',
      ({ path }) => (path.endsWith('/whoami') ? undefined : { status: 500, body: { errcode: 'M_UNKNOWN' } }),
    ],
  ])('loses no send, no check of power and no alias: %s', async ([, intercept], context) => {
    const { expect } = context;
    const { world, proxy } = await behindProxy(context);
    const commands = [
      ECHO,
      { name: 'mod', allow: { power_level: 50 } },
      { name: 'go', arguments: [{ name: 'to', type: 'room_id' }] },
    ];
    const { bot, room } = await world.scene({ commands }, (call) => ({ text: call.command }));
    const rooms = [room, await world.roomWith(bot), await world.roomWith(bot)];
    world.hs.aliases.set('#there:a.example', room.id);
    proxy.intercept = intercept;
    ['!echo x', '!mod', '!go #there:a.example'].forEach((text, i) => rooms[i].post(text));
    await sleep(35_000);
    expect(rooms.flatMap((one) => one.answers())).toEqual([]);
    proxy.intercept = () => undefined;
    await expect.poll(() => rooms.map((one) => one.answers())).toEqual([['echo'], ['mod'], ['go']]);
  });
});

describe('a room whose lookups hang', () => {
  const commands = [
    ECHO,
    { name: 'ask', arguments: [{ name: 'what', promptable: true, suggestions: ['this'] }] },
    { name: 'warn', arguments: [{ name: 'who', type: 'user_id' }] },
    { name: 'mod', allow: { power_level: 50 } },
  ];
  const mention = (userId) => ({ 'm.mentions': { user_ids: [userId] } });

  test.for([
    ['chat beside an open prompt', (room) => room.post('some chat'), []],
    ['a mention by name', (room) => room.post('!warn Bo', mention(BO)), ['who must be a user']],
    ['a check of power', (room) => room.post('!mod'), ['the homeserver did not say']],
  ])('stops no other room, and keeps its own order: %s', async ([, act, told], context) => {
    const { world, proxy } = await behindProxy(context);
    const { bot, room } = await world.scene({ commands });
    const other = await world.roomWith(bot);
    await room.ask('!ask');
    let held = 0;
    proxy.intercept = ({ path }) =>
      /joined_members|m\.room\.(member|power_levels)/.test(path) ? (held++, never()) : undefined;

    for (let i = 0; i < 20; i++) act(room);
    room.post('!echo behind');
    other.post('!echo elsewhere');
    await expect.poll(other.answers).toEqual(['elsewhere']);
    expect(room.answers()).toHaveLength(1);
    await world.settle();
    expect(room.answers().slice(1)).toEqual([
      ...Array(20)
        .fill(told.map((text) => expect.stringContaining(text)))
        .flat(),
      'behind',
    ]);
    expect(held).toBe(1);
  });

  test('a proxy’s 404 for a user ID with a slash stops nothing', async (context) => {
    const { world, proxy } = await behindProxy(context);
    const { room } = await world.scene({ commands });
    proxy.intercept = ({ path }) => (path.includes('%2F') ? page(404) : undefined);
    expect(await room.ask('!warn Bo', mention('@b/o:b.example'))).toEqual([
      expect.stringContaining('who must be a user'),
    ]);
    expect(await room.ask('!echo next')).toEqual(['next']);
  });

  test('more held reads than there are places for requests keep no send waiting', async (context) => {
    const { world, proxy } = await behindProxy(context);
    const { bot, room } = await world.scene({}, echo);
    let held = 0;
    proxy.intercept = ({ path }) => (path.endsWith('/state') ? (held++, never()) : undefined);
    for (let i = 0; i < 200; i++)
      world.hs.createRoom(ANA).append(ANA, 'm.room.member', { membership: 'invite' }, bot.userId);
    await expect.poll(() => held, { timeout: 30_000 }).toBe(200);
    room.post('!echo through');
    await expect.poll(room.answers, { timeout: 20_000 }).toEqual(['through']);
    proxy.intercept = () => undefined;
  });
});
