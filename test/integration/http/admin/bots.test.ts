import { Webhook } from 'standardwebhooks';
import { expect, test } from 'vitest';
import { SECRET, status } from '../../../support/backend.ts';
import { ECHO } from '../../../support/site.ts';
import { useWorld } from '../../../support/world.ts';

const world = useWorld();
const YAML = { 'content-type': 'application/yaml' };

test('the API needs the admin token, and the health routes do not', async () => {
  expect((await world.api('GET', '/bots', undefined, { authorization: '' })).body.errcode).toBe(
    'M_MISSING_TOKEN',
  );
  expect((await world.api('GET', '/bots', undefined, { authorization: 'Bearer wrong' })).body.errcode).toBe(
    'M_UNKNOWN_TOKEN',
  );
  for (const path of ['/healthz', '/readyz'])
    expect((await fetch(new URL(path, world.installation.apiUrl))).status).toBe(200);
});

test('a bot is created from YAML, gets its profile, and is updated in place', async () => {
  const put = (text) => world.api('PUT', '/bots/dice', text, YAML);
  expect(await put('display_name: Dice\navatar_url: mxc://a.example/die')).toMatchObject({
    status: 201,
    body: { id: 'dice', user_id: '@bot_dice:a.example', revision: 1, change: 'created' },
  });
  await world.settle();
  expect(world.hs.profiles.get('@bot_dice:a.example')).toEqual({
    displayname: 'Dice',
    avatar_url: 'mxc://a.example/die',
  });

  expect(await put('display_name: Würfel')).toMatchObject({
    status: 200,
    body: { revision: 2, change: 'updated' },
  });
  expect(await put('display_name: Würfel')).toMatchObject({
    status: 200,
    body: { revision: 2, change: 'unchanged' },
  });
  await world.settle();
  expect(world.hs.profiles.get('@bot_dice:a.example')).toEqual({ displayname: 'Würfel', avatar_url: '' });
});

test('a bad manifest gets the path of each fault, and changes nothing', async () => {
  const bot = await world.addBot();
  const before = await world.api('GET', `/bots/${bot.id}`);
  const response = await world.api('PUT', `/bots/${bot.id}`, {
    colour: 'red',
    webhook: { url: 'ftp://a.example', secret: { env: 'HOME' } },
    commands: [{ name: 'two words', arguments: [{ name: 'n', type: 'float' }] }],
  });
  expect(response.status).toBe(400);
  expect(response.body.issues.map(({ path }) => path).sort()).toEqual([
    'colour',
    'commands[0].arguments[0].type',
    'commands[0].name',
    'webhook.secret',
    'webhook.url',
  ]);
  expect((await world.api('GET', `/bots/${bot.id}`)).body).toEqual(before.body);
});

test.for([
  [{ id: 'other' }, 'id', 'as in the URL'],
  [{ localpart: 'admin' }, 'localpart', "outside the registration's user namespace"],
  [{ localpart: 'bot_taken' }, 'localpart', 'already belongs to the bot taken'],
  [{ commands: [ECHO] }, 'webhook', 'is required'],
  [{ webhook: { url: 'https://user:password@a.example/' } }, 'webhook.url', 'password'],
])('the manifest %j is refused at %s', async ([manifest, path, message]) => {
  await world.api('PUT', '/bots/taken', {});
  const { body } = await world.api('PUT', '/bots/refused', manifest);
  expect(body.issues).toEqual([{ path, message: expect.stringContaining(message) }]);
});

test('odd requests get a 4xx in JSON', async () => {
  const cases = [
    [['PUT', '/bots/x', '{'], 400],
    [['PUT', '/bots/x', '[]'], 400],
    [['PUT', '/bots/x', '', YAML], 400],
    [['PUT', '/bots/x', 'a: 1\n---\nb: 2', YAML], 400],
    [['PUT', '/bots/x', '['.repeat(100_000) + ']'.repeat(100_000)], 400],
    [['PUT', '/bots/x', '['.repeat(100_000) + ']'.repeat(100_000), YAML], 400],
    [['PUT', '/bots/x', '{}'.padEnd(2 ** 20 + 1)], 413],
    [['PUT', '/bots/No%20Good', {}], 400],
    [['GET', '/invocations/%00'], 400],
    [['GET', '/invocations?bot=%00'], 400],
    [['GET', '/invocations?limit=0'], 400],
    [['GET', '/bots/nobody'], 404],
    [['PATCH', '/bots/x'], 405],
  ];
  for (const [request, expected] of cases) {
    const { status, body } = await world.api(...request);
    expect([request[1], status, typeof body.errcode]).toEqual([request[1], expected, 'string']);
  }
});

test('of concurrent edits on one revision, exactly one wins', async () => {
  await world.api('PUT', '/bots/raced', {});
  const etag = (await world.api('GET', '/bots/raced')).headers.get('etag');
  const edits = await Promise.all(
    [...'abcd'].map((name) => world.api('PUT', '/bots/raced', { display_name: name }, { 'if-match': etag })),
  );
  expect(edits.map((edit) => edit.status).sort()).toEqual([200, 412, 412, 412]);
});

test('a generated secret is shown once, signs the webhooks, and is stored only encrypted', async () => {
  const backend = world.backend.add('quiet', () => undefined);
  const manifest = { webhook: { url: backend.url }, commands: [ECHO] };
  const { webhook_secret: secret, user_id: userId } = (await world.api('PUT', '/bots/quiet', manifest)).body;
  expect(
    (await world.api('PUT', '/bots/quiet', { ...manifest, display_name: 'Q' })).body.webhook_secret,
  ).toBeUndefined();
  await (await world.roomWith({ userId })).ask('!echo x');
  expect(new Webhook(secret).verify(backend.requests[0].raw, backend.requests[0].headers)).toMatchObject({
    type: 'command.invoked',
  });

  await world.addBot();
  const visible = JSON.stringify([
    await world.sql('select * from bots'),
    (await world.api('GET', '/bots')).body,
  ]);
  for (const hidden of [secret, SECRET]) expect(visible).not.toContain(hidden.slice('whsec_'.length));
});

test('a deleted bot leaves its rooms, and a new bot with its ID inherits nothing', async () => {
  const { bot, room } = await world.scene({}, () => status(202));
  await room.ask('!echo x');
  const { token } = (await world.api('POST', `/bots/${bot.id}/tokens`)).body;
  expect((await world.api('DELETE', `/bots/${bot.id}`)).status).toBe(204);
  await world.settle();
  expect(room.membership(bot.userId)).toBe('leave');
  expect((await world.api('GET', `/bots/${bot.id}`)).status).toBe(404);

  expect((await bot.save()).change).toBe('created');
  expect((await world.api('GET', `/bots/${bot.id}/rooms`)).body.items).toEqual([]);
  expect((await world.callback(bot.calls[0], { text: 'x' })).body.error).toContain('disabled or deleted');
  expect(
    (await world.api('POST', `/bots/${bot.id}/actions`, {}, { authorization: `Bearer ${token}` })).status,
  ).toBe(401);
});

test('lists are paged by cursor', async () => {
  const { bot, room } = await world.scene();
  for (const word of 'abcde') room.post(`!echo ${word}`);
  await world.settle();
  const pages = [];
  for (let cursor = ''; cursor !== null;) {
    const { body } = await world.api('GET', `/invocations?bot=${bot.id}&limit=2&cursor=${cursor}`);
    pages.push(body.items.map((item) => item.arguments.text).join(''));
    cursor = body.next_cursor;
  }
  expect(pages).toEqual(['ed', 'cb', 'a']);

  const ids = async (query) => (await world.api('GET', `/bots${query}`)).body.items.map(({ id }) => id);
  const all = await ids('');
  expect(await ids(`?limit=1&cursor=${all[0]}`)).toEqual([all[1]]);
});
