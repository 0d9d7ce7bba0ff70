import { expect, test } from 'vitest';
import { botgate } from '../../support/cli.ts';
import { ANA, openWorld, useWorld } from '../../support/world.ts';

// The answers of homeservers that are not run here, as their source gives them.
const world = useWorld();
const refusal = (status, errcode) => ({ status, body: { errcode } });

test.for([
  ['Tuwunel', refusal(400, 'M_INVALID_PARAM'), refusal(404, 'M_NOT_FOUND')],
  ['Continuwuity', refusal(403, 'M_FORBIDDEN'), undefined],
])(
  'with the answers of %s, a user that existed speaks, also after a restart',
  async ([, unknownDevice, creation], context) => {
    const own = await openWorld(context);
    let hasDevice = false;
    own.hs.profiles.set('@bot_old:a.example', {});
    own.hs.intercept = ({ method, path, query }) => {
      if (method === 'PUT' && path === '/devices/BOTGATE') return ((hasDevice = !creation), creation);
      return query.has('device_id') && !hasDevice ? unknownDevice : undefined;
    };
    await own.start();
    const { room } = await own.scene({ id: 'old' });
    expect(await room.ask('!echo one')).toEqual(['one']);
    await own.gateway.stop();
    await own.start();
    expect(await room.ask('!echo two')).toEqual(['two']);
    hasDevice = false;
    expect(await room.ask('!echo three')).toEqual(['three']);
  },
);

test('invites that all have one event ID are each followed, once', async () => {
  const bots = [await world.addBot(), await world.addBot()];
  const rooms = [await world.roomWith(), await world.roomWith()];
  const invites = rooms.flatMap((room) =>
    bots.map(({ userId }) => {
      const invite = room.draft('', {
        event_id: '$placeholder',
        type: 'm.room.member',
        state_key: userId,
        content: { membership: 'invite' },
      });
      room.state.set(`m.room.member ${userId}`, invite);
      return invite;
    }),
  );
  let joins = 0;
  world.hs.intercept = ({ path }) => void (joins += Number(path.startsWith('/join/')));
  for (const invite of [...invites, ...invites]) await world.push([invite]);
  await world.settle();
  expect([joins, ...rooms.map((room) => room.members().length)]).toEqual([4, 3, 3]);
});

test('a join that is refused is tried for a minute, and then the room says why', async () => {
  const bot = await world.addBot();
  const room = await world.roomWith();
  world.hs.intercept = ({ path }) => (path.startsWith('/join/') ? refusal(403, 'M_FORBIDDEN') : undefined);
  room.append(ANA, 'm.room.member', { membership: 'invite' }, bot.userId);
  await expect.poll(() => world.sql('select from lanes where failures > 1')).toHaveLength(1);
  await world.sql(`update jobs set created_at = now() - interval '61 s'`);
  await world.settle();
  expect((await world.api('GET', `/bots/${bot.id}/rooms`)).body.items).toMatchObject([
    { status: 'joining', problem: expect.stringContaining('403') },
  ]);
});

test.for([
  [
    'has no ping route',
    refusal(404, 'M_UNRECOGNIZED'),
    0,
    /warning homeserver to gateway: it has no ping route/,
  ],
  [
    'fails its ping with an error of its own',
    refusal(500, 'M_UNKNOWN'),
    1,
    /Cure: check that the gateway runs/,
  ],
])('doctor understands a homeserver that %s', async ([, answer, code, text], context) => {
  const own = await openWorld(context);
  await own.start();
  own.hs.intercept = ({ path }) => (path.endsWith('/ping') ? answer : undefined);
  expect(await botgate(['doctor'], own.installation.folder, own.env)).toMatchObject({
    code,
    stdout: expect.stringMatching(text),
  });
});

test('soft-failed events run nothing, and take no bot out of its room', async () => {
  const { bot, room } = await world.scene();
  const unsigned = { 'io.element.synapse.soft_failed': true };
  await world.push([
    room.draft('!echo void', { unsigned }),
    room.draft('', {
      type: 'm.room.member',
      state_key: bot.userId,
      content: { membership: 'leave' },
      unsigned,
    }),
  ]);
  await room.ask('!echo heard');
  expect(room.answers()).toEqual(['heard']);
});

test('a tombstone that points at another of the bot’s rooms takes neither overrides nor actions there', async () => {
  const { bot, room } = await world.scene({ config: { base: { note: 'base' } } }, ({ config }) => ({
    text: config.note,
  }));
  const victim = await world.roomWith(bot);
  await world.api('PUT', `/bots/${bot.id}/rooms/${encodeURIComponent(room.id)}/config`, { note: 'override' });
  await room.after(() => room.append(ANA, 'm.room.tombstone', { replacement_room: victim.id }, ''));
  expect([await room.ask('!echo x'), await victim.ask('!echo x')]).toEqual([['override'], ['base']]);
});

test('a bot that is invited to the new room before the tombstone comes takes its override and rules along', async () => {
  const { bot, room } = await world.scene({ config: { base: { note: 'base' } } }, ({ config }) => ({
    text: config.note,
  }));
  const rule = (body, where) => ({
    matches: 'hi',
    template: 't',
    variables: { body },
    continue_after_match: true,
    [where]: [room.id],
  });
  await bot.save({
    react: {
      templates: { t: { content: { body: '$${body}' } } },
      rules: { a: rule('in', 'rooms'), b: rule('out', 'not_rooms') },
    },
  });
  await world.api('PUT', `/bots/${bot.id}/rooms/${encodeURIComponent(room.id)}/config`, { note: 'override' });
  const next = world.hs.createRoom(ANA, { predecessor: { room_id: room.id } });
  await room.after(() => next.append(ANA, 'm.room.member', { membership: 'invite' }, bot.userId));
  await room.after(() => room.append(ANA, 'm.room.tombstone', { replacement_room: next.id }, ''));
  for (const body of ['!echo x', 'hi'])
    await room.after(() => next.append(ANA, 'm.room.message', { msgtype: 'm.text', body }));
  expect(next.events.slice(-4).map(({ content }) => content.body)).toEqual([
    '!echo x',
    'override',
    'hi',
    'in',
  ]);
});

test('a quick answer in a plain room asks the homeserver nothing, and a slow one asks', async () => {
  const { bot, room } = await world.scene();
  const asks = [];
  const count = async () => {
    let asked = 0;
    world.hs.intercept = ({ path }) => void (asked += Number(path.includes('m.room.encryption')));
    await room.ask('!echo x');
    return asked;
  };
  // A busy machine makes some answers slow.
  for (let i = 0; i < 20; i++) asks.push(await count());
  bot.handler = () => new Promise((resolve) => setTimeout(resolve, 100, { text: 'slow' }));
  expect([Math.min(...asks), await count()]).toEqual([0, 1]);
});
