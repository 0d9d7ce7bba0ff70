import { expect, test } from 'vitest';
import { openWorld } from '../../../support/world.ts';

// A replica acts on what it has in memory only as far as the database confirms it.

test('a count that another replica has raised still holds the limit', async (context) => {
  const world = await openWorld(context);
  await world.start();
  const { bot, room } = await world.scene({ rate_limit: { max: 5, per_s: 3600 } });
  for (const text of ['a', 'b']) await room.ask(`!echo ${text}`);
  await world.sql('update counters set count = 5');
  expect(await room.ask('!echo c')).toEqual([expect.stringContaining('more than the limit')]);
  expect(bot.calls).toHaveLength(2);
});

test('a manifest that another replica has saved holds for the next command', async (context) => {
  const world = await openWorld(context);
  await world.start();
  const { bot, room } = await world.scene();
  await room.ask('!echo a');
  const ports = await world.otherPorts();
  await world.startReplica(ports);
  const url = `http://127.0.0.1:${ports.BOTGATE_API_PORT}/api/v1/bots/${bot.id}`;
  await world.api('PUT', url, { ...(await world.api('GET', url)).body.manifest, sigil: '?' });
  expect(await room.ask('!echo b')).toEqual([]);
  expect(await bot.invocations()).toHaveLength(1);
});

test('a command reads only its own rows, however large the tables have grown since it was planned', async (context) => {
  const world = await openWorld(context);
  await world.start();
  const { room } = await world.scene();
  await room.ask('!echo planned');
  await world.sql(`with old as (insert into once (name) select 'n' || i from generate_series(1, 2000) i)
    insert into invocations (id, type, bot_id, room_id, data, status, created_at)
    select 'inv_' || i, 'command.invoked', 'b', '!r', '{}', 'succeeded', now() from generate_series(1, 2000) i`);
  for (let i = 0; i < 10; i++) await room.ask('!echo again');
  await world.gateway.stop();
  const reads = () =>
    world.sql(`select n_tup_upd::int as updated, (seq_tup_read + idx_tup_fetch)::int as read
      from pg_stat_user_tables where relname in ('invocations', 'once') order by relname`);
  await expect.poll(async () => (await reads())[0].updated).toBe(11);
  expect((await reads()).map(({ read }) => read < 200)).toEqual([true, true]);
});
