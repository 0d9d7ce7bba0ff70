import { setTimeout as sleep } from 'node:timers/promises';
import { Arena } from './arena.ts';
import { type Ground, usageOf } from './contenders.ts';
import { alternate, byName, type Finding } from './measure.ts';

const IDLE_MS = 5000;

/** What a gateway and its connections to Postgres spend while nothing happens, in ms of CPU a second. */
async function idleCpuOf(arena: Arena): Promise<number> {
  const connections = await arena.sql<{ pid: number }>(
    `select pid from pg_stat_activity
     where datname = current_database() and backend_type = 'client backend' and pid <> pg_backend_pid()`,
  );
  const pids = [arena.server.pid, ...connections.map(({ pid }) => pid)];
  const before = pids.map((pid) => usageOf(pid).cpuMs);
  await sleep(IDLE_MS);
  // A connection that was closed meanwhile had been idle.
  const spent = pids.map((pid, i) => Math.max(usageOf(pid).cpuMs - (before[i] ?? 0), 0));
  return (spent.reduce((sum, ms) => sum + ms) / IDLE_MS) * 1000;
}

export async function idleTimers(ground: Ground): Promise<Finding[]> {
  const arenas = [await Arena.botgate(ground, 100), await Arena.botgate(ground, 100)] as const;
  for (let bot = 0; bot < 100; bot++) await arenas[0].addTimers(bot, [bot], 10_000, '1 day');
  await arenas[0].sql('vacuum analyze');
  const [work, names] = ['An idle gateway with 100 bots', ['a million timers', 'none']];
  const cpu = await alternate(arenas, idleCpuOf);
  const megabytes = arenas.map(({ server }) => [usageOf(server.pid).megabytes]);
  return [
    { work, unit: 'ms of CPU a second', figures: byName(names, cpu), ratios: [{ to: 'none', most: 1.2 }] },
    { work, unit: 'MB', figures: byName(names, megabytes), ratios: [{ to: 'none' }] },
  ];
}
