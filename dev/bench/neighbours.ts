import { setTimeout as sleep } from 'node:timers/promises';
import { Arena } from './arena.ts';
import type { Ground } from './contenders.ts';
import { alternate, delaysOf, type Finding, median } from './measure.ts';

const [QUIET, NOISY] = [0, 1];
const NOISY_ROOMS = 100;

/** Starts a nuisance. What it returns ends that, and says how much of it there was. */
type Nuisance = (arena: Arena, rooms: readonly number[], ground: Ground) => Promise<() => Promise<number>>;

const dueTimers: Nuisance = async (arena, rooms) => {
  await arena.addTimers(NOISY, rooms, 100_000, '0');
  return async () => 100_000 - (await arena.sql('delete from timers returning 1')).length;
};

const NUISANCES: Readonly<Record<string, Nuisance>> = { '100,000 timers that are due': dueTimers };

/** People do not type in step with the gateway, so each command comes after a pause of its own. */
async function quietDelayOf(arena: Arena): Promise<number> {
  const delays: number[] = [];
  while (delays.length < 100) {
    await sleep(10 + Math.random() * 20);
    delays.push(...(await delaysOf(1, () => arena.ask(QUIET))));
  }
  return median(delays);
}

export async function neighbours(ground: Ground): Promise<Finding[]> {
  const arena = await Arena.botgate(ground, 2);
  const rooms = await arena.addRooms(NOISY, NOISY_ROOMS);
  const findings: Finding[] = [];
  for (const [what, start] of Object.entries(NUISANCES)) {
    const measure = async (isBeside: boolean): Promise<number> => {
      const end = isBeside ? await start(arena, rooms, ground) : undefined;
      const delay = await quietDelayOf(arena);
      if ((await end?.()) === 0) throw new Error(`Nothing came of ${what}.`);
      await arena.settled();
      return delay;
    };
    const [beside = [], alone = []] = await alternate([true, false], measure, 3);
    findings.push({
      work: `A quiet bot beside ${what}`,
      unit: 'ms, median',
      figures: { beside: median(beside), alone: median(alone) },
      ratios: [{ to: 'alone', most: 2 }],
    });
  }
  return findings;
}
