import { createServer } from 'node:http';
import { Ajv2020 } from 'ajv/dist/2020.js';
import express from 'express';
import { Webhook } from 'standardwebhooks';
import { expect, test, vi } from 'vitest';
import { ROOT, WITH_TSX } from '../../dev/paths.ts';
import { Bot, RetryLater } from '../../sdk/typescript/src/index.ts';
import { freePort } from '../../dev/ports.ts';
import { closeServer, listen } from '../../src/support/http.ts';
import { status } from '../support/backend.ts';
import { run } from '../support/cli.ts';
import { VECTORS, vectorBot } from '../support/vectors.ts';
import { useWorld } from '../support/world.ts';

const world = useWorld();
const gatewayEnv = () => ({
  BOTGATE_PUBLIC_URL: new URL(world.installation.apiUrl).origin,
  BOTGATE_ADMIN_TOKEN: world.installation.adminToken,
});

async function serve(handler) {
  const server = createServer(handler);
  world.cleanup.add(() => closeServer(server, 0));
  return `http://127.0.0.1:${await listen(server, '127.0.0.1', 0)}/`;
}

test("the gateway sends the vectors' webhooks as its OpenAPI document describes them, and takes their answers", async () => {
  const document = (await world.api('GET', '/openapi.json')).body;
  const ajv = new Ajv2020({ strict: false, validateFormats: false });
  const faultsIn = (value, { content }) => {
    const check = ajv.compile({ ...content['application/json'].schema, components: document.components });
    return check(value) ? [] : check.errors;
  };
  const answerOf = ({ body, actions }) => body ?? { actions };
  let awaited;
  const { bot, room } = await world.scene(
    { ...VECTORS.manifest, id: 'plain', webhook: undefined },
    (call) => {
      // One change of config sets off further webhooks, which are answered so as to change nothing.
      if (call.type !== awaited?.type) return call.source && { config: call.source };
      const exchange = awaited;
      awaited = undefined;
      return exchange.status === 200 ? answerOf(exchange) : status(exchange.status);
    },
  );
  await bot.save({ schedules: VECTORS.manifest.schedules.map((one) => ({ ...one, room: room.id })) });
  await world.settle();
  const causes = {
    ping: () => world.api('POST', '/bots/plain/ping'),
    'timer.fired': ({ data }) => world.fireTimer(bot, data.key),
    'config.changed': ({ data }) => world.api('PUT', '/bots/plain/config', data.config),
    'config.update': async ({ data, body }) =>
      expect((await world.api('PUT', '/bots/plain/config', data.source)).body).toMatchObject(body),
  };
  for (const exchange of VECTORS.exchanges) {
    const earlier = bot.calls.length;
    awaited = exchange;
    await (exchange.typed ? room.ask(exchange.typed) : causes[exchange.type](exchange));
    await world.settle();
    const index = bot.calls.findIndex(({ type }, i) => i >= earlier && type === exchange.type);
    expect(bot.calls[index]).toMatchObject({ type: exchange.type, ...exchange.data });
    const { requestBody, responses } = document.webhooks[exchange.type].post;
    expect(faultsIn(JSON.parse(bot.requests[index].raw), requestBody)).toEqual([]);
    if (exchange.status === 200) expect(faultsIn(answerOf(exchange), responses[200])).toEqual([]);
  }
  expect((await bot.invocations()).filter(({ error }) => error)).toEqual([]);
  expect(new Set(VECTORS.exchanges.map(({ type }) => type))).toEqual(new Set(Object.keys(document.webhooks)));
});

test('a started bot applies its own manifest, and its late actions keep their order', async () => {
  const server = await vectorBot(gatewayEnv()).start();
  world.cleanup.add(() => closeServer(server, 0));
  const room = await world.roomWith({ userId: (await world.api('GET', '/bots/vectors')).body.user_id });
  expect(await room.ask('!math 2 plus 3')).toEqual(['5']);
  room.post('!slow');
  await expect
    .poll(() => room.fromBots().map(({ content }) => content.body ?? content['m.relates_to'].key))
    .toEqual(['5', 'Working', '* Done', '✅']);
});

test("the gateway takes the vectors' timers", async () => {
  const { bot, room } = await world.scene({ permissions: ['rooms'] });
  const actions = VECTORS.timers.map((action) => ({ ...action, room: action.room && room.id }));
  expect((await world.api('POST', `/bots/${bot.id}/actions`, { room_id: room.id, actions })).status).toBe(
    202,
  );
  await expect.poll(room.answers).toEqual(['*now*']);
  expect((await world.api('GET', `/bots/${bot.id}/timers`)).body.items).toMatchObject([
    { timezone: 'Asia/Tokyo' },
  ]);
});

test("a manifest's schedule calls the handler of its name, and what that returns reaches the room", async () => {
  const { bot: stored, room } = await world.scene();
  const schedules = [{ name: 'morning', cron: '0 9 * * 1-5', room: room.id }];
  const bot = new Bot({ id: stored.id, schedules }, gatewayEnv());
  bot.timer('morning', () => 'Good morning');
  await bot.apply(await serve(bot.node));
  await world.fireTimer(stored, 'morning');
  expect(room.answers()).toEqual(['Good morning']);
});

const MOUNTS = {
  express: (bot) => express().post('/', bot.node),
  'express.raw': (bot) => express().use(express.raw({ type: '*/*' }), bot.node),
  'a Fetch-style server': (bot) => async (incoming, outgoing) => {
    const { method, headers } = incoming;
    const response = await bot.fetch(
      new Request('http://bot/', { method, headers, body: incoming, duplex: 'half' }),
    );
    outgoing.writeHead(response.status).end(await response.text());
  },
};

test.for(Object.keys(MOUNTS))('it mounts on %s, and answers only what is signed', async (name) => {
  const bot = new Bot({ id: `mounted${++world.botCount}` }, gatewayEnv());
  bot.command({ name: 'hi' }, () => 'Grüße');
  const url = await serve(MOUNTS[name](bot));
  const room = await world.roomWith({ userId: await bot.apply(url) });
  expect(await room.ask('!hi')).toEqual(['Grüße']);
  expect((await fetch(url, { method: 'POST', body: '{}' })).status).toBe(401);
});

test('each failure has its status and its cause', async ({ onTestFinished }) => {
  const logged = vi.spyOn(console, 'error').mockImplementation(() => {});
  onTestFinished(() => logged.mockRestore());
  const bot = new Bot({ id: 'failing' }, { WEBHOOK_SECRET: VECTORS.secret });
  bot.command({ name: 'busy' }, () => Promise.reject(new RetryLater('busy')));
  bot.command({ name: 'broken' }, () => Promise.reject(new Error('broken')));
  const post = async (url, command) => {
    const body = JSON.stringify({ type: 'command.invoked', data: { command } });
    const now = new Date();
    const headers = {
      'content-type': 'application/json',
      'webhook-id': 'x',
      'webhook-timestamp': String(Math.floor(now.getTime() / 1000)),
      'webhook-signature': new Webhook(VECTORS.secret).sign('x', now, body),
    };
    const response = await fetch(url, { method: 'POST', headers, body });
    return `${response.status} ${(await response.json()).error}`;
  };
  const url = await serve(bot.node);
  expect(await post(url, 'busy')).toBe('503 busy');
  expect(await post(url, 'broken')).toBe('422 broken');
  expect(await post(url, 'x'.repeat(5_000_000))).toMatch(/^413 /);
  expect(await post(await serve(express().use(express.json(), bot.node)), 'busy')).toMatch(
    /before express.json/,
  );
  expect(logged).toHaveBeenCalledTimes(2);
});

test('a manifest that the gateway refuses stops the start, with the place of the fault', async () => {
  const bot = new Bot({ id: 'wrong' }, gatewayEnv());
  bot.command({ name: 'two words' }, () => {});
  await expect(bot.start()).rejects.toThrow(/commands\[0\]\.name: must be one word/);
  await expect(new Bot({ id: 'x' }, {}).start()).rejects.toThrow('WEBHOOK_SECRET');
});

/** A gateway that gives `answers` in turn, and then an event ID. */
async function scripted(...answers) {
  const paths = [];
  const url = await serve((request, response) => {
    paths.push(request.url);
    const [code, body] = answers.shift() ?? [200, { event_id: '$e' }];
    response.writeHead(code).end(JSON.stringify(body));
  });
  return { paths, matrix: new Bot({ id: 'x' }, { BOTGATE_PUBLIC_URL: url, BOTGATE_BOT_TOKEN: 't' }).matrix };
}

test('a send waits out an outage and a rate limit, under one transaction ID', async () => {
  const { paths, matrix } = await scripted([502, 'away'], [429, { retry_after_ms: 900 }]);
  const started = Date.now();
  expect(await matrix.sendText('!r', 'a')).toBe('$e');
  expect(Date.now() - started).toBeGreaterThan(1000);
  expect(paths).toEqual(Array(3).fill(paths[0]));
});

test.for([
  [502, { errcode: 'M_UNKNOWN' }],
  [429, { errcode: 'M_LIMIT_EXCEEDED', retry_after_ms: 60_000 }],
])('a POST that may have had effect, or must wait long, is not repeated: %i', async ([code, body]) => {
  const { paths, matrix } = await scripted([code, body]);
  const made = matrix.request('POST', '/_matrix/client/v3/createRoom', {});
  await expect(made).rejects.toMatchObject({ status: code, errcode: body.errcode });
  expect(paths).toHaveLength(1);
});

test('a webhook that comes twice sends each of its events once', async () => {
  const bot = new Bot({ id: 'twice' }, gatewayEnv());
  const ids = [];
  bot.command({ name: 'go' }, async (_, { matrix, roomId }) => {
    ids.push([await matrix.sendText(roomId, 'same'), await matrix.sendText(roomId, 'same')]);
    if (ids.length === 1) throw new RetryLater('once more');
  });
  const room = await world.roomWith({ userId: await bot.apply(await serve(bot.node)) });
  expect(await room.ask('!go')).toEqual(['same', 'same']);
  expect(ids).toEqual(Array(2).fill(room.fromBots().map(({ event_id }) => event_id)));
});

/** The environment of a backend that has only a token of a bot with this stored manifest. */
async function tokenEnv(id, manifest) {
  await world.api('PUT', `/bots/${id}`, manifest);
  const { token } = (await world.api('POST', `/bots/${id}/tokens`, {})).body;
  return { BOTGATE_PUBLIC_URL: gatewayEnv().BOTGATE_PUBLIC_URL, BOTGATE_BOT_TOKEN: token };
}

test('a token without the permission commands starts a backend that has its own secret, and no other', async () => {
  const port = await freePort();
  const webhook = { url: `http://127.0.0.1:${port}/`, secret: VECTORS.secret };
  const env = await tokenEnv('sender', { webhook, commands: [{ name: 'hi' }] });
  await expect(new Bot({ id: 'sender' }, env).start()).rejects.toThrow(/refused: .*commands/);

  const bot = new Bot(
    { id: 'sender' },
    { ...env, WEBHOOK_SECRET: webhook.secret, WEBHOOK_PORT: String(port) },
  );
  bot.command({ name: 'hi' }, () => 'Hello');
  const server = await bot.start();
  world.cleanup.add(() => closeServer(server, 0));
  const room = await world.roomWith({ userId: (await world.api('GET', '/bots/sender')).body.user_id });
  expect(await room.ask('!hi')).toEqual(['Hello']);
});

test('a start that fails and is not caught prints one line', async () => {
  const taken = new URL(await serve(() => {})).port;
  const start = async (env) => {
    const { code, stderr } = await run(process.execPath, [...WITH_TSX, 'examples/dice.ts'], {
      cwd: ROOT,
      env,
    });
    expect([code, stderr.split('\n').length]).toEqual([1, 2]);
    return stderr;
  };
  expect(await start({ ...gatewayEnv(), WEBHOOK_PORT: taken })).toContain('the port is in use');
  expect(await start({ ...gatewayEnv(), WEBHOOK_PORT: 'eighty' })).toContain('WEBHOOK_PORT must be a number');
  expect(await start({ BOTGATE_BOT_TOKEN: 't', BOTGATE_PUBLIC_URL: 'gateway' })).toContain('must be an http');
  const env = await tokenEnv('dice', { permissions: ['commands'] });
  expect(await start(env)).toContain('webhook');
  expect(await start({ ...env, BOTGATE_BOT_TOKEN: 'revoked' })).toMatch(/refused: .*token/);
});

test('a start that fails names the setting to check, and never repeats a token', async () => {
  const failure = (env) =>
    new Bot({ id: 'unlucky' }, { ...gatewayEnv(), ...env }).start().catch(({ message }) => message);
  const [away, other] = [
    `http://127.0.0.1:${await freePort()}`,
    await serve((_, response) => response.end('Hi')),
  ];
  const cases = [
    [{ BOTGATE_ADMIN_TOKEN: 'wrong' }, /^The gateway at \S+ refused: .* Check BOTGATE_ADMIN_TOKEN\.$/],
    [{ BOTGATE_ADMIN_TOKEN: 'hunter\n2' }, /^BOTGATE_ADMIN_TOKEN holds a line break [^2]*$/],
    [{ BOTGATE_PUBLIC_URL: away }, /^No gateway answers .* Check BOTGATE_PUBLIC_URL\.$/],
    [{ BOTGATE_PUBLIC_URL: other }, /is no gateway\. Check BOTGATE_PUBLIC_URL\.$/],
    [{ BOTGATE_PUBLIC_URL: '', BOTGATE_API_PORT: 'x' }, /^BOTGATE_API_PORT must be a number/],
    [{ WEBHOOK_SECRET: 'short', WEBHOOK_PORT: '0' }, /in base64\. Check WEBHOOK_SECRET\.$/],
    [{ WEBHOOK_URL: 'backend', WEBHOOK_PORT: '0' }, /https URL\. Check WEBHOOK_URL\.$/],
  ];
  for (const [env, message] of cases) expect(await failure(env)).toMatch(message);
});
