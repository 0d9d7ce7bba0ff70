import { setTimeout as sleep } from 'node:timers/promises';
import { request } from 'undici';
import type { JsonObject } from '../../src/support/json.ts';
import { freePort } from '../ports.ts';
import { Arena } from './arena.ts';
import { addBots, type Ground } from './contenders.ts';
import { alternate, delaysOf, type Finding, median } from './measure.ts';

const [QUIET, NOISY] = [0, 1];
const NOISY_BOT = `b${NOISY}`;
const NOISY_ROOMS = 100;
const HUGE_AT_ONCE = 10;
const HOOK_SENDERS = 50;
const COMMANDS_A_SECOND = 100;
// So that the nuisance is in full swing before the first command is timed.
const LEAD_MS = 1000;

/** Ends a nuisance, and says how much of it there was. */
type End = () => Promise<number>;
type Nuisance = (arena: Arena, rooms: readonly number[], ground: Ground) => Promise<End>;

/** Has each of `atOnce` callers make one call after another. */
function keepCalling(atOnce: number, call: (caller: number, turn: number) => Promise<unknown>): End {
  let [calls, isOver] = [0, false];
  const callers = Array.from({ length: atOnce }, async (_, caller) => {
    while (!isOver) await call(caller, calls++);
  });
  return async () => {
    isOver = true;
    await Promise.all(callers);
    return calls;
  };
}

/** Types the noisy bot's command in each of the rooms in turn, and waits for no answer. */
function keepTyping(arena: Arena, rooms: readonly number[]): End {
  return keepCalling(1, async (_, turn) => {
    arena.type(rooms[turn % rooms.length] ?? NaN, `!${NOISY_BOT} hello`);
    await sleep(1000 / COMMANDS_A_SECOND);
  });
}

const changeNoisyBot = (arena: Arena, ground: Ground, manifest: JsonObject): Promise<void> =>
  addBots(ground, arena.installation, [NOISY_BOT], manifest);

const hugeAnswers: Nuisance = async (arena, rooms, ground) => {
  await changeNoisyBot(arena, ground, { webhook: { url: ground.backend.hugeUrl } });
  return keepCalling(HUGE_AT_ONCE, (caller) => arena.ask(rooms[caller] ?? NaN, NOISY));
};

const deadBackend: Nuisance = async (arena, rooms, ground) => {
  await changeNoisyBot(arena, ground, { webhook: { url: `http://127.0.0.1:${await freePort()}/` } });
  const endTyping = keepTyping(arena, rooms);
  return async () => {
    await endTyping();
    await arena.hs.pusher.flushed();
    return arena.dropJobs(NOISY);
  };
};

const floodedHook: Nuisance = async (arena, [room = NaN]) => {
  const token = 'a-flooded-hook-token';
  await arena.callApi('PUT', `/bots/${NOISY_BOT}/hooks/flooded`, { room: arena.rooms[room]?.id, token });
  const url = new URL(`/hooks/${token}`, arena.installation.apiUrl);
  let taken = 0;
  const endFlood = keepCalling(HOOK_SENDERS, async () => {
    const answer = await request(url, { method: 'POST', body: '{"text": "The disk of *db1* is full"}' });
    await answer.body.dump();
    if (answer.statusCode === 200) taken++;
  });
  return async () => {
    await endFlood();
    await arena.dropJobs(NOISY);
    return taken;
  };
};

const dueTimers: Nuisance = async (arena, rooms) => {
  await arena.addTimers(NOISY, rooms, 100_000, '0');
  return async () => 100_000 - (await arena.sql('delete from timers returning 1')).length;
};

const hangingLookups: Nuisance = async (arena, [room = NaN], ground) => {
  await changeNoisyBot(arena, ground, {
    commands: [{ name: NOISY_BOT, allow: { power_level: 50 }, arguments: [{ name: 'text' }] }],
  });
  const roomId = arena.rooms[room]?.id ?? '';
  const held: (() => void)[] = [];
  arena.hs.intercept = ({ method, path }) =>
    method === 'GET' && decodeURIComponent(path).includes(roomId)
      ? new Promise((resolve) => held.push(() => resolve(undefined)))
      : undefined;
  const endTyping = keepTyping(arena, [room]);
  return async () => {
    await endTyping();
    arena.hs.intercept = () => undefined;
    for (const release of held) release();
    return held.length;
  };
};

const NUISANCES: Readonly<Record<string, Nuisance>> = {
  'huge Markdown answers': hugeAnswers,
  'a dead backend': deadBackend,
  'a flooded hook': floodedHook,
  '100,000 timers that are due': dueTimers,
  'a room whose lookups hang': hangingLookups,
};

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
  // Or the first nuisance would be compared with a gateway that has not compiled its code yet.
  await delaysOf(2000, () => arena.ask(QUIET));
  const findings: Finding[] = [];
  for (const [what, start] of Object.entries(NUISANCES)) {
    const measure = async (isBeside: boolean): Promise<number> => {
      if (!isBeside) return quietDelayOf(arena);
      const end = await start(arena, rooms, ground);
      await sleep(LEAD_MS);
      const delay = await quietDelayOf(arena);
      if ((await end()) === 0) throw new Error(`Nothing came of ${what}.`);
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
