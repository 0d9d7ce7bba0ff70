import { randomBytes } from 'node:crypto';
import pg from 'pg';
import { expect, test } from 'vitest';
import { SEALED_PLACES } from '../../src/store/key-rotation.ts';
import { Keyring } from '../../src/support/secrets.ts';
import { botgate, twoReplicas } from '../support/cli.ts';
import { openWorld } from '../support/world.ts';

const newKey = () => randomBytes(32).toString('base64');
const statusOf = async (world) => (await world.api('GET', '/key')).body.status;
const ringOf = (key) => new Keyring(Buffer.from(key, 'base64'));

/** Every sealed value in the database, wherever it is. */
async function allSealed(world) {
  const tables = await world.sql(`select tablename as name from pg_tables where schemaname = 'public'`);
  const found = [];
  for (const { name } of tables)
    for (const { text } of await world.sql(`select t::text as text from ${name} t`))
      found.push(...(text.match(/v1\.[\w-]{38,}/g) ?? []).map((sealed) => ({ table: name, sealed })));
  return found;
}

async function addDevice(world, botId, records) {
  const seal = (text) => ringOf(world.env.BOTGATE_SECRET_KEY).seal(text, `device ${botId}`);
  await world.sql(`insert into devices values ($1, null, now(), 'v', $2)`, botId, {
    accessToken: seal('token'),
    deviceId: 'D',
  });
  await world.sql(
    `insert into device_records select $1, 'r' || n, sealed from unnest($2::text[]) with ordinality r(sealed, n)`,
    botId,
    Array.from({ length: records }, (_, n) => seal(`record ${n}`)),
  );
}

test(
  'the key changes under running replicas, and only when all of them have the new one',
  { timeout: 120_000 },
  async (context) => {
    const world = await openWorld(context);
    await world.start();
    const bot = await world.addBot(
      { encryption: false },
      (call) => call.config && { text: call.config.word },
    );
    const room = await world.roomWith(bot);
    await world.api('PUT', `/bots/${bot.id}/config`, { word: 'first' });
    await world.api('PUT', `/bots/${bot.id}/rooms/!r:a.example/config`, { word: 'there' });
    const hook = () => world.api('PUT', `/bots/${bot.id}/hooks/h`, { room: room.id });
    const { url } = (await hook()).body;
    await addDevice(world, bot.id, 120);
    await room.ask('!echo x');
    const before = await allSealed(world);
    expect(new Set(before.map(({ table }) => table))).toEqual(
      new Set(SEALED_PLACES.map(({ table }) => table)),
    );

    const both = { BOTGATE_SECRET_KEY: newKey(), BOTGATE_PREVIOUS_SECRET_KEY: world.env.BOTGATE_SECRET_KEY };
    const ports = await world.otherPorts();
    const second = await world.startReplica({ ...both, ...ports });
    const secondApi = `http://127.0.0.1:${ports.BOTGATE_API_PORT}/api/v1`;
    await world.api('PUT', `${secondApi}/bots/${bot.id}/config`, { word: 'second' });
    expect([(await world.api('GET', `${secondApi}/key`)).body.status, await room.ask('!echo x')]).toEqual([
      'waiting',
      ['second'],
    ]);

    await world.gateway.stop();
    await world.start(both);
    await expect.poll(() => statusOf(world), { timeout: 60_000 }).toBe('done');
    await bot.save({ display_name: 'Saved from memory' });
    expect((await world.callback(bot.calls[0], { text: 'an old token' })).status).toBe(202);
    expect((await hook()).body.url).toBe(url);
    const doctor = await botgate(['doctor'], world.installation.folder, { ...world.env, ...both });
    expect(doctor.stdout).toContain('BOTGATE_PREVIOUS_SECRET_KEY can be removed');
    const after = await allSealed(world);
    expect([
      after.length > before.length,
      after.filter(({ sealed }) => before.some((old) => old.sealed === sealed)),
    ]).toEqual([true, []]);

    await world.settle();
    await Promise.all([second.stop(), world.gateway.stop()]);
    await expect(world.start()).rejects.toThrow(/is not the key.*BOTGATE_PREVIOUS_SECRET_KEY/);
    await world.start({ BOTGATE_SECRET_KEY: both.BOTGATE_SECRET_KEY });
    expect([await statusOf(world), await room.ask('!echo x')]).toEqual(['single', ['second']]);
    expect((await world.api('GET', `/bots/${bot.id}/config/history`)).body.items).toHaveLength(2);
    expect((await fetch(url, { method: 'POST', body: '{"text": "hi"}' })).status).toBe(200);
  },
);

test(
  'a kill halfway loses nothing, and the old key cannot be dropped until the end',
  { timeout: 180_000 },
  async (context) => {
    const world = await openWorld(context);
    await world.start();
    await addDevice(world, 'b', 200);
    await world.gateway.stop();
    const [old, key] = [world.env.BOTGATE_SECRET_KEY, newKey()];
    const opened = async () =>
      (await world.sql('select sealed from device_records')).filter(({ sealed }) => {
        try {
          return ringOf(key).open(sealed, 'device b');
        } catch {
          return false;
        }
      }).length;
    // The lock on one record holds the rotation there.
    const locker = new pg.Client(world.env.BOTGATE_DATABASE_URL);
    await locker.connect();
    await locker.query(`begin; select from device_records where name = 'r50' for update`);
    Object.assign(world.env, { BOTGATE_SECRET_KEY: key, BOTGATE_PREVIOUS_SECRET_KEY: old });
    const replicas = await twoReplicas(world);
    await expect.poll(opened, { timeout: 60_000 }).toBeGreaterThan(0);
    await Promise.all(replicas.map(({ process }) => process.stop('SIGKILL')));
    expect(await opened()).toBeLessThan(200);
    await locker.end();

    await expect(world.start({ BOTGATE_PREVIOUS_SECRET_KEY: '' })).rejects.toThrow(
      /keep that key as BOTGATE_PREVIOUS_SECRET_KEY/,
    );
    await world.start();
    await expect.poll(() => statusOf(world), { timeout: 60_000 }).toBe('done');
    expect(await opened()).toBe(200);
  },
);

test('keys that are the wrong way round, or the same, are not taken for a change', async (context) => {
  const world = await openWorld(context);
  for (const previous of [newKey(), world.env.BOTGATE_SECRET_KEY]) {
    await world.start({ BOTGATE_PREVIOUS_SECRET_KEY: previous });
    expect(await statusOf(world)).toBe('unused');
    await world.gateway.stop();
  }
});
