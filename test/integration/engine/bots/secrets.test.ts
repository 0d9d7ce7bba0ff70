import { describe, expect, test } from 'vitest';
import { status } from '../../../support/backend.ts';
import { useWorld } from '../../../support/world.ts';

const world = useWorld();
const MASK = '********';
const SECRET = { type: 'string', writeOnly: true };
const SCHEMA = {
  properties: {
    token: SECRET,
    pin: SECRET,
    keys: { items: SECRET },
    hosts: { items: { properties: { token: SECRET } } },
    named: { additionalProperties: SECRET },
  },
};

async function scene(values, config = {}) {
  const { bot, room } = await world.scene({ config: { schema: SCHEMA, ...config } }, () => undefined);
  const path = `/bots/${bot.id}/config`;
  await world.api('PUT', path, values);
  const inForce = async () => (await room.ask('!echo x'), bot.calls.at(-1).config);
  return { bot, room, path, inForce };
}

describe('a list that is read, edited and written back', () => {
  const host = (name, token = MASK, more = {}) => ({ name, on: true, token, ...more });
  const hosts = [host('a', 'of-a'), host('b', 'of-b'), host('c', 'of-c')];

  test.for([
    ['without its first item', [host('b'), host('c')], ['of-b', 'of-c']],
    ['in another order', [host('c'), host('a'), host('b')], ['of-c', 'of-a', 'of-b']],
    [
      'with a new item in front',
      [host('n', 'new'), host('a'), host('b'), host('c')],
      ['new', 'of-a', 'of-b', 'of-c'],
    ],
    [
      'without its first item and with another edited',
      [host('b', MASK, { on: false }), host('c')],
      ['of-b', 'of-c'],
    ],
    ['with an item renamed', [host('a'), host('z'), host('c')], ['of-a', 'of-b', 'of-c']],
    [
      'with two items edited',
      [host('a', MASK, { on: false }), host('b', MASK, { on: false }), host('c')],
      ['of-a', 'of-b', 'of-c'],
    ],
  ])('%s keeps each secret with its own item', async ([, edited, tokens]) => {
    const { path, inForce } = await scene({ hosts });
    expect((await world.api('PUT', path, { hosts: edited })).status).toBe(200);
    expect((await inForce()).hosts.map(({ token }) => token)).toEqual(tokens);
  });

  test.for([
    ['an item removed and another renamed', { hosts: [host('z'), host('c')] }, 'hosts[0].token'],
    [
      'an item whose every field is new',
      { hosts: [host('a'), host('z', MASK, { on: false }), host('c')] },
      'hosts[1].token',
    ],
    ['one of several bare secrets removed', { keys: [MASK] }, 'keys[0]'],
    ['a renamed key', { named: { other: MASK } }, 'named.other'],
  ])('with %s is refused at the mask, and changes nothing', async ([, edited, place]) => {
    const values = { hosts, keys: ['k1', 'k2'], named: { one: 'n1' } };
    const { path, inForce } = await scene(values);
    expect((await world.api('PUT', path, edited)).body.issues).toEqual([
      { path: place, message: expect.stringContaining('give the secret itself') },
    ]);
    expect(await inForce()).toEqual(values);
  });
});

test.for([
  ['without its schema', undefined],
  ['with a schema that marks nothing', {}],
])('a manifest saved %s unmasks nothing that was stored, also after further edits', async ([, schema]) => {
  const base = { token: 'in-the-base', pin: '', hosts: [], plain: 'shown' };
  // These values are stored before there is a schema at all.
  const { bot, room, path, inForce } = await scene(
    {
      pin: 'in-the-bot',
      hosts: [
        { n: 1, token: 'first' },
        { n: 2, token: 'second' },
      ],
    },
    { base, schema: undefined },
  );
  const roomPath = `/bots/${bot.id}/rooms/${encodeURIComponent(room.id)}/config`;
  await world.api('PUT', roomPath, { pin: 'in-the-room' });
  const { manifest } = await bot.save({ config: { base, schema: SCHEMA } });
  const saved = await bot.save({ config: { base: manifest.config.base, schema } });
  const read = (await world.api('GET', path)).body;
  const edited = await world.api('PUT', path, { ...read, hosts: read.hosts.slice(1), plain: 'edited' });
  const config = await inForce();
  const rolledBack = await world.api('POST', `${path}/rollback`, { revision: 2 });
  const paths = [
    '/bots',
    path,
    `${path}/history`,
    roomPath,
    `${roomPath}?merged=true`,
    `${roomPath}/history`,
  ];
  const reads = await Promise.all(paths.map((one) => world.api('GET', one)));

  expect(JSON.stringify([saved, read, edited, rolledBack, reads])).not.toMatch(/in-the-|first|second/);
  expect(config).toEqual({
    token: 'in-the-base',
    pin: 'in-the-room',
    hosts: [{ n: 2, token: 'second' }],
    plain: 'edited',
  });
  expect((await world.api('PATCH', path, { pin: 'no longer secret' })).body.config.pin).toBe(
    'no longer secret',
  );
});

test.for([
  ['as it is', ({ config }) => status(400, `bad token ${config.token}.`)],
  ['in JSON', (call) => status(400, JSON.stringify({ config: call.config, token: call.callback.token }))],
  ['in a URL', ({ config }) => status(400, `GET /?key=${encodeURIComponent(config.token)} failed`)],
  ['where the text is cut', ({ config }) => status(400, `${'x'.repeat(285)} ${config.token}`)],
  ['cut short by the backend', ({ config }) => status(400, `token ${config.token.slice(0, 14)}...`)],
  [
    'in an action that is not valid',
    ({ config }) => ({ actions: [{ type: 'prompt', command: config.token }] }),
  ],
])('a secret that a backend gives back %s is neither stored nor logged', async ([, handler]) => {
  const { bot, room } = await scene({ token: 's3cr3t/"välue" & more' });
  bot.handler = handler;
  await room.ask('!echo x');
  const rows = await world.sql(
    'select i::text, s::text from invocations i join invocation_steps s on invocation_id = id where bot_id = $1',
    bot.id,
  );
  expect((await bot.lastInvocation()).error).toContain(MASK);
  for (const secret of ['s3cr3t', 'lue', bot.calls[0].callback.token])
    expect(JSON.stringify(rows)).not.toContain(secret);
  expect(JSON.stringify(world.logs)).not.toContain('s3cr3t');
});
