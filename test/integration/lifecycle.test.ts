import { randomBytes } from 'node:crypto';
import { mkdirSync, writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { closeServer } from '../../src/support/http.ts';
import { SECRET } from '../support/backend.ts';
import { isUp, serve } from '../support/cli.ts';
import { echo } from '../support/site.ts';
import { openWorld } from '../support/world.ts';

test('C7: with the homeserver down at the start, the gateway waits and then answers', async (context) => {
  const world = await openWorld(context);
  await closeServer(world.hs.server);
  await world.start();
  const bot = await world.addBot({ commands: [{ name: 'ping' }] }, () => ({ text: 'pong' }));
  await expect.poll(() => world.logs.map(({ msg }) => msg)).toContain('waiting for the homeserver');

  await world.hs.listen(Number(new URL(world.env.BOTGATE_HOMESERVER_URL).port));
  expect(await (await world.roomWith(bot)).ask('!ping')).toEqual(['pong']);
  await expect.poll(() => world.logs.map(({ msg }) => msg)).toContain('in contact with the homeserver');
});

test('replicas migrate an empty database together, agree at once, and keep each lane in order', async (context) => {
  const world = await openWorld(context);
  const ports = await world.otherPorts();
  await Promise.all([world.start(), world.startReplica(ports)]);
  world.hs.pusher.urls = [...world.hs.pusher.urls, `http://127.0.0.1:${ports.BOTGATE_PORT}`];
  const bot = await world.addBot();
  const rooms = [await world.roomWith(bot), await world.roomWith(bot), await world.roomWith(bot)];

  const numbers = Array.from({ length: 60 }, (_, i) => String(i));
  for (const number of numbers) {
    for (const room of rooms) room.post(`!echo ${number}`);
    await world.hs.pusher.flushed();
  }
  await world.settle();
  for (const room of rooms) expect(room.answers()).toEqual(numbers);
  expect(bot.calls).toHaveLength(180);
});

test('a command acknowledged before kill -9 is answered once by the next process', async (context) => {
  const world = await openWorld(context);
  const first = serve(world);
  await expect.poll(() => isUp(world.installation.apiUrl)).toBe(true);
  const { bot, room } = await world.scene({}, () => new Promise(() => {}));
  room.post('!echo one');
  room.post('!echo two');
  await expect.poll(() => bot.calls).toHaveLength(1);
  await first.stop('SIGKILL');

  bot.handler = echo;
  await world.sql('update lanes set due_at = now()');
  await world.start();
  await world.settle();
  expect(room.answers()).toEqual(['one', 'two']);
  expect(bot.calls[1].id).toBe(bot.calls[0].id);
});

test('SIGTERM lets a running call finish, and hands the rest over without a repeat', async (context) => {
  const world = await openWorld(context);
  const first = serve(world);
  await expect.poll(() => isUp(world.installation.apiUrl)).toBe(true);
  const { bot, room } = await world.scene({}, async (call) => {
    if (bot.calls.length > 1) return echo(call);
    void first.stop();
    await expect.poll(() => world.hs.pusher.call('POST', '/ping', {})).toBe(0);
    return echo(call);
  });
  room.post('!echo one');
  room.post('!echo two');
  expect(await first.exited).toBe(0);
  expect(await world.sql('select from lanes where owner is not null')).toEqual([]);

  await world.start();
  await world.settle();
  expect(room.answers()).toEqual(['one', 'two']);
  expect(bot.calls).toHaveLength(2);
});

test('a replica that lost its lease commits nothing of its late result', async (context) => {
  const world = await openWorld(context);
  await world.start();
  const { bot, room } = await world.scene({}, async () => {
    if (bot.calls.length > 1) return { text: 'fresh' };
    await world.sql(`update lanes set owner = 'another', due_at = now() + interval '500 ms'`);
    return { text: 'stale' };
  });
  expect(await room.ask('!echo x')).toEqual(['fresh']);
});

test('cut database connections lose nothing', async (context) => {
  const world = await openWorld(context);
  await world.start();
  const { room } = await world.scene({}, async (call) => {
    await world.sql(
      'select pg_terminate_backend(pid) from pg_stat_activity where datname = current_database() and pid <> pg_backend_pid()',
    );
    return echo(call);
  });
  expect(await room.ask('!echo still here')).toEqual(['still here']);
});

test.for(['127.0.0.1', 'localhost'])(
  'a webhook on %s is refused until the setting that the refusal names lists it',
  async (host, context) => {
    const world = await openWorld(context);
    await world.start({ BOTGATE_WEBHOOK_ALLOW: '' });
    const { bot, room } = await world.scene({
      id: 'local',
      webhook: { url: `http://${host}:${world.backend.port}/local` },
    });
    expect(await room.ask('!echo hi')).toEqual(['Sorry, that did not work. Please try again later.']);
    expect(bot.calls).toEqual([]);
    expect((await bot.lastInvocation()).error).toContain(`add ${host} to BOTGATE_WEBHOOK_ALLOW`);

    await world.gateway.stop();
    await world.start({ BOTGATE_WEBHOOK_ALLOW: host });
    expect(await room.ask('!echo hi')).toEqual(['hi']);
  },
);

test('BOTGATE_BOTS_DIR is applied at the start, and a fault in it names its file', async (context) => {
  const world = await openWorld(context);
  const folder = `${world.installation.folder}/bots`;
  mkdirSync(folder);
  writeFileSync(
    `${folder}/two.yaml`,
    'id: one\nwebhook: {url: "https://a.example", secret: {env: HOOK}}\n---\nid: two\n',
  );
  await expect(world.start({ BOTGATE_BOTS_DIR: folder })).rejects.toThrow(
    `BOTGATE_BOTS_DIR: ${folder}/two.yaml: `,
  );
  await world.start({ BOTGATE_BOTS_DIR: folder, HOOK: SECRET });
  expect((await world.api('GET', '/bots')).body.items.map(({ id }) => id)).toEqual(['one', 'two']);
});

test('a setting that proves wrong only in use stops the start by name', async (context) => {
  const world = await openWorld(context);
  await world.start();
  const cases = [
    [{ BOTGATE_SECRET_KEY: randomBytes(32).toString('base64') }, /^BOTGATE_SECRET_KEY: is not the key/],
    [{ BOTGATE_API_PORT: world.env.BOTGATE_API_PORT }, /^BOTGATE_API_PORT: .*EADDRINUSE/],
    [{ BOTGATE_PORT: world.env.BOTGATE_PORT }, /^BOTGATE_PORT: .*EADDRINUSE/],
    [
      { BOTGATE_DATABASE_URL: `${world.env.BOTGATE_DATABASE_URL}_missing` },
      /^BOTGATE_DATABASE_URL: .*does not exist/,
    ],
    [{ BOTGATE_REGISTRATION: 'missing.yaml' }, /^BOTGATE_REGISTRATION .*there is no such file/],
    [{ BOTGATE_USER_PREFIX: 'other_' }, /^BOTGATE_USER_PREFIX .*outside the namespace/],
  ];
  for (const [env, message] of cases)
    await expect(world.startReplica({ ...(await world.otherPorts()), ...env })).rejects.toThrow(message);
});

test('the embedded Postgres runs below a private folder, dies with kill -9, and keeps its data', async (context) => {
  const world = await openWorld(context);
  const first = serve(world, { BOTGATE_DATABASE_URL: '' });
  await expect.poll(() => isUp(world.installation.apiUrl)).toBe(true);
  await world.api('PUT', '/bots/kept', {});
  await first.stop('SIGKILL');

  await world.start({ BOTGATE_DATABASE_URL: '' });
  expect((await world.api('GET', '/bots/kept')).status).toBe(200);
});
