import { chownSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { expect, inject, test } from 'vitest';
import { createDatabase } from '../../../dev/postgres.ts';
import { scratchFolder } from '../../../dev/scratch.ts';
import { startEmbeddedPostgres } from '../../../src/store/embedded.ts';
import { Cleanup } from '../../../src/support/cleanup.ts';
import { makeCertificate } from '../../support/certificate.ts';
import { openWorld } from '../../support/world.ts';

test('a private certificate gets the cure, and works with its authority', async (context) => {
  const cleanup = new Cleanup();
  context.onTestFinished(() => cleanup.run());
  const folder = scratchFolder(cleanup);
  const postgres = await startEmbeddedPostgres(folder, undefined, process.env.POSTGRES_HOME);
  cleanup.add(() => postgres.stop());
  const world = await openWorld(context, postgres.url);
  const cluster = join(folder, 'postgres/17');
  const own = await makeCertificate(cluster, 'db.example');
  chownSync(own.keyPath, statSync(cluster).uid, statSync(cluster).gid);
  await world.sql('alter system set ssl = on');
  await world.sql('select pg_reload_conf()');
  await expect.poll(async () => (await world.sql('show ssl'))[0].ssl).toBe('on');

  const start = (mode, ca?) =>
    world.start({ BOTGATE_DATABASE_URL: `${postgres.url}?sslmode=${mode}`, BOTGATE_DATABASE_CA: ca });
  await expect(start('require')).rejects.toThrow(/self-signed certificate.*BOTGATE_DATABASE_CA/);
  const other = await makeCertificate(folder, 'db.example');
  await expect(start('require', other.path)).rejects.toThrow(/certificate/);
  await expect(start('verify-full', own.path)).rejects.toThrow(/connect by the name in the certificate/);
  await expect(start('require', own.keyPath)).rejects.toThrow(/^BOTGATE_DATABASE_CA: must be the path/);
  for (const [mode, ca] of [['require', own.path], ['no-verify']]) {
    await start(mode, ca);
    const { room } = await world.scene();
    expect(await room.ask('!echo hi')).toEqual(['hi']);
    expect((await world.sql('select from pg_stat_ssl where ssl')).length).toBeGreaterThan(0);
    await world.gateway.stop();
  }
});

test('installs in three schemas of one database know nothing of each other', async (context) => {
  const url = await createDatabase(inject('postgresUrl'));
  const [first, second, third] = [
    await openWorld(context, url),
    await openWorld(context, url),
    await openWorld(context, url),
  ];
  await first.start();
  await second.start({ BOTGATE_DATABASE_SCHEMA: 'Second-one' });
  const byUrl = { BOTGATE_DATABASE_URL: `${url}?options=-c%20search_path%3Dthird` };
  await expect(third.start(byUrl)).rejects.toThrow(/Create the schema/);
  await first.sql('create schema third');
  await third.start(byUrl);
  await second.sql('set search_path = "Second-one"');
  await third.sql('set search_path = third');
  for (const [id, world] of Object.entries({ first, second, third })) {
    const { room } = await world.scene({ id }, () => ({
      actions: [{ type: 'schedule', in_s: 0, actions: [{ type: 'send', text: id }] }],
    }));
    room.post('!echo x');
    await expect.poll(room.answers).toEqual([id]);
    expect((await world.api('GET', '/bots')).body.items).toMatchObject([{ id }]);
  }
});

test('a user who may not write to the public schema is told the cure', async (context) => {
  const world = await openWorld(context);
  const url = Object.assign(new URL(world.env.BOTGATE_DATABASE_URL), {
    username: `guest_${Date.now()}`,
    password: 'x',
  });
  await world.sql(
    `create role ${url.username} login password 'x'; create schema own authorization ${url.username}`,
  );
  await expect(world.start({ BOTGATE_DATABASE_URL: url.href })).rejects.toThrow(
    /permission denied.*BOTGATE_DATABASE_SCHEMA/,
  );
  await world.start({ BOTGATE_DATABASE_URL: url.href, BOTGATE_DATABASE_SCHEMA: 'own' });
  expect((await world.api('GET', '/bots')).status).toBe(200);
});

test('BOTGATE_RETENTION_DAYS says how long a record is kept', async (context) => {
  const world = await openWorld(context);
  await world.start();
  const { bot, room } = await world.scene();
  for (const days of [1, 3, 20, 40]) {
    await room.ask(`!echo ${days}`);
    await world.sql(
      `update invocations set created_at = now() - $1::interval, updated_at = now() - $1::interval where id = $2`,
      `${days} days`,
      bot.calls.at(-1).id,
    );
  }
  for (const [days, kept] of [
    ['30', ['20', '3', '1']],
    ['2', ['1']],
  ]) {
    await world.gateway.stop();
    await world.start({ BOTGATE_RETENTION_DAYS: days });
    await expect.poll(async () => (await bot.invocations()).map((one) => one.arguments.text)).toEqual(kept);
  }
});
