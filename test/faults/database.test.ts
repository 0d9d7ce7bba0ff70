import { chmodSync, writeFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import pg from 'pg';
import { expect, inject, test } from 'vitest';
import { createDatabase } from '../../dev/postgres.ts';
import { scratchFolder } from '../../dev/scratch.ts';
import { freePort } from '../../dev/ports.ts';
import { spawnChild } from '../../src/support/child-process.ts';
import { botgate } from '../support/cli.ts';
import { startRelay } from '../support/proxy.ts';
import { openWorld } from '../support/world.ts';

const ready = async (world) => (await fetch(new URL('/readyz', world.installation.apiUrl))).status;

/** A gateway that logs in with a role of its own. The test's connection stays the superuser's. */
async function withRole(context) {
  const world = await openWorld(context);
  const url = new URL(world.env.BOTGATE_DATABASE_URL);
  const role = url.pathname.slice(1);
  await world.sql(`create role ${role} login password 'first'`);
  await world.sql(`alter database ${role} owner to ${role}`);
  [url.username, url.password] = [role, 'first'];
  await world.start({ BOTGATE_DATABASE_URL: url.href });
  return { world, role };
}

test.for([
  ['a changed password', `alter role ROLE password 'second'`, `alter role ROLE password 'first'`],
  ['a role that may not log in', 'alter role ROLE nologin', 'alter role ROLE login'],
  ['a revoked privilege', 'revoke insert on invocations from ROLE', 'grant insert on invocations to ROLE'],
  ['a missing table', 'alter table jobs rename to away', 'alter table away rename to jobs'],
  [
    'a read-only database',
    'alter role ROLE set default_transaction_read_only = on',
    'alter role ROLE reset all',
  ],
  [
    'a lock with lock_timeout',
    `alter role ROLE set lock_timeout = '100ms'`,
    'commit',
    'begin; lock invocations in share mode',
  ],
])(
  'during %s a command is not acknowledged, and afterwards it runs',
  async ([, trouble, cure, more], context) => {
    const { world, role } = await withRole(context);
    const { room } = await world.scene();
    await world.sql(trouble.replace('ROLE', role));
    await world.sql('select pg_terminate_backend(pid, 5000) from pg_stat_activity where usename = $1', role);
    if (more) await world.sql(more);

    const command = room.draft('!echo kept');
    expect([await world.push([command]), await world.push([command])]).toEqual([503, 503]);
    await world.sql(cure.replace('ROLE', role));
    await expect.poll(() => world.push([command])).toBe(200);
    await world.settle();
    expect(room.answers()).toEqual(['kept']);
  },
);

test('an answer that meets a lock waits for it, and its backend is called once', async (context) => {
  const { world, role } = await withRole(context);
  await world.sql(`alter role ${role} set lock_timeout = '100ms'`);
  await world.sql('select pg_terminate_backend(pid, 5000) from pg_stat_activity where usename = $1', role);
  await expect.poll(() => ready(world)).toBe(200);
  const { bot, room } = await world.scene({}, async () => {
    await world.sql('begin; lock invocations in share mode');
    return { text: 'kept' };
  });
  room.post('!echo x');
  await expect.poll(() => bot.calls).toHaveLength(1);
  await sleep(2000);
  await world.sql('commit');
  await world.settle();
  expect([room.answers(), bot.calls.length]).toEqual([['kept'], 1]);
});

test('after a failover that leaves the old connections silent, readiness and the API fail and recover together', async (context) => {
  const world = await openWorld(context);
  const relay = await startRelay(world.env.BOTGATE_DATABASE_URL, world.cleanup);
  await world.start({ BOTGATE_DATABASE_URL: relay.url });
  const { room } = await world.scene();
  const list = async () => (await world.api('GET', '/invocations')).status;
  await Promise.all(Array.from({ length: 20 }, list));

  relay.silence();
  room.post('!echo after');
  const stuck = Promise.all(Array.from({ length: 8 }, list));
  expect(await ready(world)).toBe(503);
  await stuck;
  await expect.poll(() => ready(world), { timeout: 15_000 }).toBe(200);
  expect(await Promise.all(Array.from({ length: 20 }, list))).toEqual(Array(20).fill(200));
  await expect.poll(room.answers).toEqual(['after']);
});

const encoded = (encoding) =>
  createDatabase(inject('postgresUrl'), `template template0 locale 'C' encoding '${encoding}'`);

test('a database in SQL_ASCII holds all that people type', async (context) => {
  const world = await openWorld(context, await encoded('SQL_ASCII'));
  await world.start();
  const { room } = await world.scene({
    commands: [{ name: 'echo', confirm: true, arguments: [{ name: 'text', rest: true }] }],
  });
  await room.ask('!echo 🎲 ü \0');
  expect(await room.ask('yes')).toContain('🎲 ü \ufffd');
});

test('a database in another encoding is refused by name, at the start and by doctor', async (context) => {
  const world = await openWorld(context, await encoded('LATIN1'));
  await expect(world.start()).rejects.toThrow(/^BOTGATE_DATABASE_URL: .*LATIN1.*UTF-8/);
  expect((await botgate(['doctor'], world.installation.folder, world.env)).stdout).toMatch(
    /^fault +database: .*LATIN1/,
  );
});

async function startPgBouncer(world, mode, more = '') {
  const url = new URL(world.env.BOTGATE_DATABASE_URL);
  const [folder, port] = [scratchFolder(world.cleanup), await freePort()];
  chmodSync(folder, 0o755);
  writeFileSync(
    `${folder}/pgbouncer.ini`,
    `[databases]\n* = host=${url.hostname} port=${url.port} user=${url.username} password=${url.password}\n` +
      `[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = ${port}\nunix_socket_dir =\nauth_type = any\npool_mode = ${mode}\n${more}\n`,
  );
  const asNobody = process.getuid() === 0 ? ['--user=nobody'] : [];
  const env = { PATH: `${process.env.PATH}:/usr/sbin` };
  const bouncer = spawnChild('pgbouncer', [...asNobody, `${folder}/pgbouncer.ini`], { env });
  world.cleanup.add(() => bouncer.stop());
  await expect.poll(() => bouncer.output, { timeout: 10_000 }).toContain('process up');
  [url.hostname, url.port] = ['127.0.0.1', port];
  return url.href;
}

test.for(['', 'server_round_robin = 1'])(
  'PgBouncer in transaction mode is refused by name (%s)',
  async (more, context) => {
    const world = await openWorld(context);
    const url = await startPgBouncer(world, 'transaction', more);
    // With exactly two server connections taken in turn, each of two clients would always meet the same one.
    const others = new pg.Pool({ connectionString: url });
    await Promise.all([1, 2].map(() => others.query('select pg_sleep(0.2)')));
    await others.end();
    await expect(world.start({ BOTGATE_DATABASE_URL: url })).rejects.toThrow(
      /^BOTGATE_DATABASE_URL: .*transaction mode.*PgBouncer/,
    );
  },
);

test('PgBouncer in session mode works', async (context) => {
  const world = await openWorld(context);
  await world.start({ BOTGATE_DATABASE_URL: await startPgBouncer(world, 'session') });
  expect(await (await world.scene()).room.ask('!echo hi')).toEqual(['hi']);
});
