import { expect, test } from 'vitest';
import { Database } from '../../src/store/database.ts';
import { pruneBatch } from '../../src/store/retention.ts';
import { createLogger } from '../../src/support/log.ts';
import { status } from '../support/backend.ts';
import { isUp, serve } from '../support/cli.ts';
import { openWorld } from '../support/world.ts';

test('a dead backend with 1,000 waiting commands holds up no other bot, and floods no room', async (context) => {
  const world = await openWorld(context);
  await world.start({ BOTGATE_LOG_LEVEL: 'silent' });
  const dead = await world.addBot({ commands: [{ name: 'dead' }], webhook: { timeout_ms: 60_000 } });
  const healthy = await world.addBot();
  const rooms = [];
  while (rooms.length < 100) rooms.push(await world.roomWith(dead, healthy));
  let fail;
  const failing = new Promise((resolve) => (fail = resolve));
  dead.handler = () => failing.then(() => status(404));

  for (const room of rooms) for (let i = 0; i < 10; i++) room.post('!dead');
  for (const room of rooms) room.post('!echo alive');
  await expect.poll(() => rooms.flatMap((room) => room.answers())).toEqual(Array(100).fill('alive'));
  expect(await world.sql(`select count(*)::int from invocations where status = 'pending'`)).toEqual([
    { count: 1000 },
  ]);

  fail();
  await world.settle();
  expect(rooms.map((room) => room.answers().length - 1)).toEqual(Array(100).fill(5));
  expect(await world.sql(`select count(*)::int from invocations where status = 'failed'`)).toEqual([
    { count: 1000 },
  ]);
});

const REPORT_HEAP = `process.on('SIGUSR2', () => { gc(); console.log('heap', process.memoryUsage().heapUsed); })`;
const AGED = {
  invocations: ['created_at', 'updated_at'],
  once: ['created_at'],
  counters: ['updated_at'],
  keyed_events: ['created_at'],
};

test('memory and tables stay flat over many rounds of commands', async (context) => {
  const world = await openWorld(context);
  const NODE_OPTIONS = `--expose-gc --import=data:text/javascript,${encodeURIComponent(REPORT_HEAP)}`;
  const gateway = serve(world, { BOTGATE_LOG_LEVEL: 'warn', NODE_OPTIONS });
  await expect.poll(async () => (await isUp(world.installation.apiUrl)) || gateway.output).toBe(true);
  const db = new Database(world.env.BOTGATE_DATABASE_URL, createLogger('silent'));
  world.cleanup.add(() => db.close());
  const bot = await world.addBot({ rate_limit: { max: 30, per_s: 60 } }, ({ id }) => ({
    text: 'ok',
    key: id,
  }));
  const rooms = [];
  while (rooms.length < 50) rooms.push(await world.roomWith(bot));

  const samples = [];
  for (let round = 1; round <= 10; round++) {
    for (let i = 0; i < 2500; i++) rooms[i % 50].post('!echo x', {}, `@u${round}-${i % 500}:a.example`);
    await world.settle();
    for (const [table, columns] of Object.entries(AGED)) {
      await world.sql(
        `update ${table} set ${columns.map((column) => `${column} = ${column} - interval '31 days'`)}`,
      );
    }
    while (await pruneBatch(db, 7));
    await world.sql('vacuum');
    const tables = await world.sql(
      `select relname, pg_total_relation_size(relid)::int as bytes from pg_stat_user_tables`,
    );
    gateway.signal('SIGUSR2');
    const heaps = () => [...gateway.output.matchAll(/heap (\d+)\n/g)];
    await expect.poll(heaps).toHaveLength(round);
    samples.push({
      heap: Number(heaps().at(-1)[1]),
      tables: tables.reduce((sum, { bytes }) => sum + bytes, 0),
    });
  }

  console.log(`After rounds 4 and 10: ${JSON.stringify([samples[3], samples[9]])}`);
  expect(bot.calls).toHaveLength(25_000);
  for (const table of [...Object.keys(AGED), 'invocation_steps', 'jobs', 'lanes'])
    expect(await world.sql(`select from ${table}`), table).toEqual([]);
  // Keeping just 100 bytes for each of the last 15,000 commands would break this bound.
  expect(samples[9].heap - samples[3].heap).toBeLessThan(1_500_000);
  expect(samples[9].tables / samples[3].tables).toBeLessThan(1.25);
});
