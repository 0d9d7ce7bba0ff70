import { expect, test } from 'vitest';
import { scratchFolder } from '../../dev/scratch.ts';
import { Database } from '../../src/store/database.ts';
import { startEmbeddedPostgres } from '../../src/store/embedded.ts';
import { pruneBatch } from '../../src/store/retention.ts';
import { Cleanup } from '../../src/support/cleanup.ts';
import { freePort } from '../../dev/ports.ts';
import { createLogger } from '../../src/support/log.ts';
import { status } from '../support/backend.ts';
import { botgate } from '../support/cli.ts';
import { ANA, BO, openWorld, useWorld } from '../support/world.ts';

const world = useWorld();
const get = (site, path) => fetch(new URL(path, site.installation.apiUrl));
const cutConnections = (site) =>
  site.sql(
    'select pg_terminate_backend(pid) from pg_stat_activity where datname = current_database() and pid <> pg_backend_pid()',
  );

test('a save, a join and a power level hold for the very next event on the other replica, also after lost connections', async (context) => {
  await world.secondReplica(context);
  const { bot } = await world.scene({}, ({ command }) => ({ text: command }));
  for (let round = 0; round < 6; round++) {
    if (round === 3) await cutConnections(world);
    await expect.poll(async () => (await get(world, '/readyz')).ok).toBe(true);
    const room = await world.roomWith(bot);
    await bot.save({ commands: [{ name: `v${round}`, allow: { power_level: 1 } }] });
    room.append(ANA, 'm.room.power_levels', { users: { [BO]: 1 } }, '');
    await world.hs.pusher.flushed();
    expect([await room.ask(`!v${round}`, {}, BO), await room.ask(`!v${round}`, {}, BO)]).toEqual([
      [`v${round}`],
      [`v${round}`],
    ]);
  }
});

test('while the database is down the gateway is not ready, and afterwards it pings the homeserver', async (context) => {
  const cleanup = new Cleanup();
  context.onTestFinished(() => cleanup.run());
  const [folder, port] = [scratchFolder(cleanup), await freePort()];
  let postgres = await startEmbeddedPostgres(folder, port);
  cleanup.add(() => postgres.stop());
  const own = await openWorld(context, postgres.url);
  await own.start();
  const { room } = await own.scene();
  let pings = 0;
  own.hs.intercept = ({ path }) => void (pings += Number(path.endsWith('/ping')));

  await postgres.stop('SIGQUIT');
  expect([
    (await get(own, '/readyz')).status,
    (await get(own, '/healthz')).status,
    await own.push([room.draft('!echo x')]),
  ]).toEqual([503, 200, 503]);
  expect(await (await get(own, '/metrics')).text()).toContain('botgate_database_up 0');
  expect(pings).toBe(0);
  postgres = await startEmbeddedPostgres(folder, port);
  await expect.poll(() => pings).toBeGreaterThan(0);
  expect([(await get(own, '/readyz')).status, await room.ask('!echo back')]).toEqual([200, ['back']]);
});

test.for(['at the next start', 'under a running gateway'])(
  'a restored backup heals %s',
  async (when, context) => {
    const own = await openWorld(context);
    await own.start();
    const { bot, room: old } = await own.scene();
    await own.sql(
      'create table backup as select * from memberships; create table mark as select generation from gateway',
    );
    const later = await own.roomWith(bot);
    old.append(ANA, 'm.room.member', { membership: 'leave' }, bot.userId);
    await own.settle();

    if (when === 'at the next start') await own.gateway.stop();
    await own.sql(
      'delete from memberships; insert into memberships select * from backup; update gateway set generation = (select generation from mark)',
    );
    await (when === 'at the next start' ? own.start() : cutConnections(own));
    await expect
      .poll(async () => (await own.api('GET', `/bots/${bot.id}/rooms`)).body.items)
      .toMatchObject([{ room_id: later.id }]);
    expect(await later.ask('!echo healed')).toEqual(['healed']);
  },
);

test('retention takes old rows in batches, and leaves what is new or still waiting', async (context) => {
  const db = new Database(world.env.BOTGATE_DATABASE_URL, createLogger('silent'));
  context.onTestFinished(() => db.close());
  const { bot, room } = await world.scene();
  for (const text of ['old', 'waiting', 'new']) await room.ask(`!echo ${text}`);
  const [old, waiting, recent] = bot.calls.map(({ id }) => id);
  const age = (id, days) =>
    world.sql(
      `update invocations set created_at = now() - $2::interval, updated_at = now() - $2::interval where id = $1`,
      id,
      `${days} days`,
    );
  await Promise.all([
    age(old, 7.1),
    age(waiting, 30),
    age(recent, 6.9),
    world.sql(`update invocations set status = 'pending' where id = $1`, waiting),
  ]);
  await world.sql(
    `insert into once select 'old ' || n, now() - interval '8 days' from generate_series(1, 2500) n`,
  );

  expect([await pruneBatch(db, 7), await pruneBatch(db, 7)]).toEqual([true, false]);
  expect((await bot.invocations()).map(({ id }) => id)).toEqual([recent, waiting]);
  expect([
    await world.sql('select from invocation_steps where invocation_id = $1', old),
    await world.sql(`select from once where name like 'old %'`),
  ]).toEqual([[], []]);
});

test('metrics show the queue, the stages and the outcomes, and name no bot or room', async () => {
  let release;
  const { bot, room } = await world.scene(
    { id: 'unnamed' },
    () => new Promise((resolve) => (release = resolve)),
  );
  const scrape = async () => (await get(world, '/metrics')).text();
  const value = (text, series) =>
    Number(
      text
        .split('\n')
        .find((line) => line.startsWith(`${series} `))
        ?.split(' ')[1] ?? 0,
    );
  room.post('!echo x');
  await expect.poll(() => bot.calls).toHaveLength(1);
  const waiting = await scrape();
  release(status(404));
  await world.settle();
  const done = await scrape();

  expect([waiting, done].map((text) => value(text, 'botgate_queue_jobs{queue="calls"}'))).toEqual([1, 0]);
  expect(value(waiting, 'botgate_queue_oldest_seconds{queue="calls"}')).toBeGreaterThan(0);
  for (const series of [
    'botgate_invocations_total{status="failed"}',
    'botgate_job_tries_total{queue="calls",outcome="failed"}',
    'botgate_stage_seconds_count{stage="calls"}',
  ]) {
    expect(value(done, series) - value(waiting, series), series).toBe(1);
  }
  expect(done).not.toMatch(/unnamed|a\.example/);
});

test('doctor passes a sound installation, and names the cure for each fault', async (context) => {
  const own = await openWorld(context);
  await own.start();
  const { bot } = await own.scene({ id: 'dice' }, () => undefined);
  const doctor = (env = {}) => botgate(['doctor'], own.installation.folder, { ...own.env, ...env });
  const sound = await doctor();
  expect([sound.code, bot.calls]).toMatchObject([0, [{ type: 'ping' }]]);
  expect(sound.stdout.match(/^ok +[^:]+/gm).map((line) => line.slice(8))).toEqual([
    'database',
    'registration',
    'gateway to homeserver',
    'homeserver to gateway',
    'gateway',
    'bot dice',
  ]);
  expect(sound.stdout).toMatch(/warning bot dice: its commands are not all published .*needs 50/);

  bot.handler = () => status(401);
  own.hs.pusher.urls = [`http://127.0.0.1:${await freePort()}`];
  const closed = `127.0.0.1:${await freePort()}`;
  const [one, two] = await Promise.all([
    doctor({ BOTGATE_SECRET_KEY: Buffer.alloc(32).toString('base64') }),
    doctor({
      BOTGATE_DATABASE_URL: `postgres://${closed}/x`,
      BOTGATE_HOMESERVER_URL: `http://${closed}`,
      BOTGATE_PUBLIC_URL: `http://${closed}`,
    }),
  ]);
  const cures = ({ stdout }) => stdout.match(/(?<=^fault.*\n +Cure: ).*/gm);
  expect([one.code, two.code]).toEqual([1, 1]);
  expect(cures(one)).toEqual(
    ['BOTGATE_SECRET_KEY', "registration's url", 'webhook secret'].map((text) =>
      expect.stringContaining(text),
    ),
  );
  expect(cures(two)).toEqual(
    ['BOTGATE_DATABASE_URL', 'BOTGATE_HOMESERVER_URL', 'BOTGATE_PUBLIC_URL'].map((text) =>
      expect.stringContaining(text),
    ),
  );
});

const MB = 1024 * 1024;
const padded = (value, bytes) => JSON.stringify(value).padEnd(bytes);

test('a manifest of 1 MB is taken, and a larger one is refused by name', async () => {
  const put = (bytes) => world.api('PUT', '/bots/large', padded({}, bytes));
  expect([(await put(MB)).status, (await put(MB + 1)).body.error]).toEqual([
    201,
    'The manifest is larger than the limit of 1 MB.',
  ]);
});

test.for([
  ['16 MB', (more) => status(200, padded({ text: 'ok' }, 16 * MB + more))],
  ['50 actions', (more) => ({ actions: Array(50 + more).fill({ type: 'mark_read' }) })],
])('an answer of %s is taken, and a larger one is refused by name', async ([limit, answer]) => {
  const { bot, room } = await world.scene({}, (call) => answer(Number(call.arguments.text)));
  await room.ask('!echo 0');
  await room.ask('!echo 1');
  expect(await bot.invocations()).toMatchObject([
    { status: 'failed', error: expect.stringContaining(`limit of ${limit}`) },
    { status: 'succeeded' },
  ]);
});
