import type { JsonObject } from '../../src/support/json.ts';
import { freePort } from '../ports.ts';
import { randomId } from '../stub/rooms.ts';
import { Arena, PERSON } from './arena.ts';
import { type Ground, startBotgate, usageOf } from './contenders.ts';
import { alternate, byName, delaysOf, type Finding, median, rateOf } from './measure.ts';

const BOTS = 100;
const ROUND_MS = 3000;
const BATCH = 100;
const CHATTER = [
  'has anyone seen the build from this morning? it failed on the second step',
  'yes, I think the cache is stale again. I will look after lunch',
  'thanks! see https://example.org/notes/2026/12 for what we did last time',
  'ok',
];

/** One command in flight in each of 100 rooms. With more rooms, each caller goes round its share of them. */
function throughputOf(arena: Arena): Promise<number> {
  const start = Math.floor(Math.random() * 100);
  return rateOf(ROUND_MS, BOTS, (caller, turn) => arena.ask(caller + (start + turn) * BOTS));
}

export async function commands(ground: Ground): Promise<Finding[]> {
  const arenas = [
    await Arena.botgate(ground, BOTS),
    await Arena.maubot(ground, BOTS),
    await Arena.floor(ground, 'relay', BOTS),
  ];
  const names = arenas.map(({ name }) => name);
  const rates = await alternate(arenas, throughputOf);
  const delays = await alternate(arenas, async (arena) => median(await delaysOf(300, (i) => arena.ask(i))));
  return [
    {
      work: '100 bots in 100 rooms, one command in flight in each',
      unit: 'commands/s',
      figures: byName(names, rates),
      ratios: [
        { to: 'maubot', least: 5 },
        { to: 'bare relay', least: 1 / 3 },
      ],
    },
    {
      work: 'One command at a time',
      unit: 'ms, median',
      figures: byName(names, delays),
      ratios: [{ to: 'maubot', most: 1.25 }],
    },
  ];
}

/** Events a second, in one transaction after another. The body is made once, so that the driver costs little. */
async function chatterRateOf({ hs, rooms }: Arena): Promise<number> {
  const events = Array.from({ length: BATCH }, (_, i) => ({
    event_id: randomId('$'),
    room_id: rooms[i % rooms.length]?.id,
    sender: PERSON,
    type: 'm.room.message',
    origin_server_ts: Date.now(),
    content: { msgtype: 'm.text', body: `${CHATTER[i % CHATTER.length]} ${i}`, 'm.mentions': {} },
    unsigned: { age: 20 },
  }));
  const body = JSON.stringify({ events });
  const push = async (): Promise<void> => {
    if ((await hs.pusher.call('PUT', '/transactions/chatter', body)) !== 200)
      throw new Error('Chatter was refused.');
  };
  return (await rateOf(ROUND_MS / 2, 1, push)) * BATCH;
}

/** This checkout against another, to show what a change costs. */
export async function against(ground: Ground, checkout: string): Promise<Finding[]> {
  const arenas = [await Arena.botgate(ground, BOTS), await Arena.botgate({ ...ground, checkout }, BOTS)];
  const compare = async (
    work: string,
    unit: string,
    measure: (arena: Arena) => Promise<number>,
  ): Promise<Finding> => ({
    work,
    unit,
    figures: byName(['this checkout', 'the other'], await alternate(arenas, measure)),
    ratios: [{ to: 'the other' }],
  });
  return [
    await compare('100 bots in 100 rooms', 'commands/s', throughputOf),
    await compare('One command at a time', 'ms, median', async (arena) =>
      median(await delaysOf(100, (i) => arena.ask(i))),
    ),
    await compare('Chatter', 'events/s', chatterRateOf),
  ];
}

/** Rules of the kinds that people write: ticket numbers, whole messages, and phrases. */
function rules(count: number): JsonObject {
  const pattern = (i: number): string =>
    [`\\bPROJ${i}-(\\d+)`, `^hello number ${i}$`, `(?:foo|bar)${i} (\\w+)`][i % 3] ?? '';
  const entries = Array.from(
    { length: count },
    (_, i) => [`r${i}`, { matches: pattern(i), template: 't' }] as const,
  );
  return {
    react: { templates: { t: { content: { body: 'matched' } } }, rules: Object.fromEntries(entries) },
  };
}

export async function chatter(ground: Ground): Promise<Finding[]> {
  const plain = await alternate(
    [await Arena.botgate(ground, BOTS), await Arena.floor(ground, 'json', BOTS)],
    chatterRateOf,
  );
  const ruled = await alternate(
    [await Arena.botgate(ground, 1, rules(500)), await Arena.botgate(ground, 1, rules(50))],
    chatterRateOf,
  );
  return [
    {
      work: 'Chatter that matches nothing, in batches of 100',
      unit: 'events/s',
      figures: byName(['Botgate', 'JSON route'], plain),
      ratios: [{ to: 'JSON route', least: 0.5 }],
    },
    {
      work: 'Chatter against rules',
      unit: 'events/s',
      figures: byName(['500 rules', '50 rules'], ruled),
      ratios: [{ to: '50 rules', least: 1 / 3 }],
    },
  ];
}

export async function manyBots(ground: Ground): Promise<Finding[]> {
  const arenas = [await Arena.botgate(ground, 10_000), await Arena.botgate(ground, BOTS)] as const;
  const names = ['10,000 bots', '100 bots'];
  // So that every bot has been compiled and has spoken, and takes all the memory that it will.
  for (const arena of arenas)
    for (let i = 0; i < 10_000; i += BOTS)
      await Promise.all(Array.from({ length: BOTS }, (_, j) => arena.ask(i + j)));
  const rates = await alternate(arenas, throughputOf);
  const megabytes = arenas.map(({ server }) => [usageOf(server.pid).megabytes]);
  return [
    {
      work: 'Each bot in its own room',
      unit: 'commands/s',
      figures: byName(names, rates),
      ratios: [{ to: '100 bots', least: 0.8 }],
    },
    { work: 'Resident memory after that load', unit: 'MB', figures: byName(names, megabytes) },
    {
      work: 'Requests to the homeserver while idle',
      unit: 'in 10 s',
      figures: { '10,000 bots': await arenas[0].requestsIn(10_000) },
    },
  ];
}

/** The backend holds its answers until the whole backlog is stored. */
export async function backlog(ground: Ground): Promise<Finding[]> {
  const arena = await Arena.botgate(ground, BOTS);
  const drain = async (count: number): Promise<number> => {
    let open = (): void => undefined;
    ground.backend.gate = new Promise((resolve) => (open = resolve));
    const answers = Promise.all(Array.from({ length: count }, (_, i) => arena.ask(i)));
    await arena.hs.pusher.flushed();
    ground.backend.gate = undefined;
    const started = performance.now();
    open();
    await answers;
    return (count / (performance.now() - started)) * 1000;
  };
  await drain(10_000);
  const small = [await drain(10_000)];
  const large = [await drain(100_000)];
  small.push(await drain(10_000), await drain(10_000));
  return [
    {
      work: 'Draining a backlog',
      unit: 'commands/s',
      figures: byName(['100,000', '10,000'], [large, small]),
      ratios: [{ to: '10,000', least: 0.8 }],
    },
  ];
}

export async function replicas(ground: Ground): Promise<Finding[]> {
  const [two, one] = [await Arena.botgate(ground, BOTS), await Arena.botgate(ground, BOTS)];
  const ports = { BOTGATE_PORT: String(await freePort()), BOTGATE_API_PORT: String(await freePort()) };
  await startBotgate(ground, { ...two.env, ...ports });
  two.hs.pusher.urls = [...two.hs.pusher.urls, `http://127.0.0.1:${ports.BOTGATE_PORT}`];
  return [
    {
      work: 'Transactions go to each replica in turn',
      unit: 'commands/s',
      figures: byName(['2 replicas', '1 replica'], await alternate([two, one], throughputOf)),
      ratios: [{ to: '1 replica' }],
    },
  ];
}
