import { setTimeout as sleep } from 'node:timers/promises';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { scratchFolder } from '../../dev/scratch.ts';
import { startEmbeddedPostgres } from '../../src/store/embedded.ts';
import { Cleanup } from '../../src/support/cleanup.ts';
import { freePort } from '../../dev/ports.ts';
import { status } from '../support/backend.ts';
import { twoReplicas } from '../support/cli.ts';
import { echo } from '../support/site.ts';
import { openWorld } from '../support/world.ts';

/** A fixed sequence of numbers from 0 to 99. */
function dice(seed) {
  const rolls = fc.sample(fc.noBias(fc.nat(99)), { seed, numRuns: 5000 });
  let next = 0;
  return () => rolls[next++ % rolls.length];
}

/** Posts numbered commands in every room until told to stop, and at least `least` in each. */
function keepTyping(rooms, everyMs, least) {
  const numbers = [];
  let isDone = false;
  const typing = (async () => {
    for (; !isDone || numbers.length < least; await sleep(isDone ? 5 : everyMs)) {
      for (const room of rooms) room.post(`!echo ${numbers.length}`);
      numbers.push(String(numbers.length));
    }
  })();
  return async () => ((isDone = true), await typing, numbers);
}

const addRooms = async (world, bot, count) => {
  const rooms = [];
  while (rooms.length < count) rooms.push(await world.roomWith(bot));
  return rooms;
};

test('under every kind of fault at once, no command is lost, no reply doubled, and each lane keeps its order', async (context) => {
  const cleanup = new Cleanup();
  context.onTestFinished(() => cleanup.run());
  const [folder, port] = [scratchFolder(cleanup), await freePort()];
  let postgres = await startEmbeddedPostgres(folder, port);
  cleanup.add(() => postgres.stop());
  const world = await openWorld(context, postgres.url);
  const replicas = await twoReplicas(world);

  const faults = {};
  const count = (name, value) => ((faults[name] = (faults[name] ?? 0) + 1), value);
  const [backendDice, homeserverDice, pauseDice] = [dice(1), dice(2), dice(3)];
  const bot = await world.addBot({ webhook: { timeout_ms: 1000 } }, (call, response) => {
    const roll = backendDice();
    if (roll === 0) return count('hang', new Promise(() => {}));
    if (roll === 1) return count('trickle', void response.writeHead(200).write('{"text": "half'));
    return roll < 6 ? count('503', status(503)) : echo(call);
  });
  const rooms = await addRooms(world, bot, 10);
  world.hs.intercept = ({ path }) => {
    const roll = path.includes('/send/') ? homeserverDice() : 99;
    if (roll < 4)
      return count('429', { status: 429, body: { errcode: 'M_LIMIT_EXCEEDED', retry_after_ms: 100 } });
    if (roll < 7) return count('502', { status: 502, body: '<html>Bad Gateway</html>' });
    return roll < 10 ? count('drop', 'drop') : undefined;
  };

  const stopTyping = keepTyping(rooms, 250, 120);
  const crashPostgres = async () => {
    await postgres.stop('SIGQUIT');
    await sleep(2000);
    postgres = await startEmbeddedPostgres(folder, port);
  };
  const freeze = async ({ process }) => {
    process.signal('SIGSTOP');
    await sleep(14_000);
    process.signal('SIGCONT');
  };
  for (let round = 0; round < 10; round++) {
    await sleep(500 + 15 * pauseDice());
    await replicas[round % 2].restart('SIGKILL');
    if (round === 2 || round === 7) await crashPostgres();
    if (round === 5) await freeze(replicas[0]);
  }
  const numbers = await stopTyping();
  await world.settle();

  console.log(
    `${numbers.length * rooms.length} commands, ${bot.calls.length} calls, faults: ${JSON.stringify(faults)}`,
  );
  expect(Object.keys(faults).sort()).toEqual(['429', '502', '503', 'drop', 'hang', 'trickle']);
  for (const room of rooms) {
    expect(room.answers()).toEqual(numbers);
    const firstTries = new Map(
      bot.calls.filter((call) => call.room_id === room.id).map((call) => [call.id, call.arguments.text]),
    );
    expect([...firstTries.values()]).toEqual(numbers);
  }
  expect(await world.sql('select status, count(*)::int from invocations group by 1')).toEqual([
    { status: 'succeeded', count: numbers.length * rooms.length },
  ]);
  expect(replicas.map(({ process }) => process.running)).toEqual([true, true]);
});

test.for(['SIGKILL', 'SIGSTOP'])(
  'after %s, the other replica takes the work over within 15 s',
  async (signal, context) => {
    const world = await openWorld(context);
    const [first] = await twoReplicas(world);
    const { bot, room } = await world.scene({}, (call) => {
      if (bot.calls.length > 1) return echo(call);
      first.process.signal(signal);
      return { text: 'from the first' };
    });
    const { pusher } = world.hs;
    const [, second] = pusher.urls;
    pusher.urls = [first.url];
    room.post('!echo one');
    await expect.poll(() => bot.calls).toHaveLength(1);
    pusher.urls = [second];
    room.post('!echo two');
    await expect.poll(room.answers).toEqual(['one', 'two']);
    expect(bot.requests[1].at - bot.requests[0].at).toBeLessThan(15_000);

    // The frozen one wakes with an answer in hand, for a lane that is no longer its own.
    first.process.signal('SIGCONT');
    await first.process.stop();
    await world.settle();
    expect(room.answers()).toEqual(['one', 'two']);
  },
);

test('each timer fires once and on time, while the replicas are killed in turn', async (context) => {
  const world = await openWorld(context);
  const replicas = await twoReplicas(world);
  const bot = await world.addBot({}, ({ key }) => ({ text: key }));
  const rooms = await addRooms(world, bot, 4);
  const keys = Array.from({ length: 50 }, (_, n) => String(n));
  const timer = (key) => ({
    type: 'schedule',
    key,
    in_s: 1 + key / 2,
    actions: key % 2 ? [{ type: 'send', text: key }] : undefined,
  });
  for (const room of rooms)
    await world.api('POST', `/bots/${bot.id}/actions`, { room_id: room.id, actions: keys.map(timer) });
  let kills = 0;
  while ((await world.sql('select from timers limit 1')).length > 0)
    await replicas[kills++ % 2].restart('SIGKILL');
  await world.settle();

  for (const room of rooms) expect(room.answers().sort()).toEqual(keys.toSorted());
  const [{ count, least, median, most }] = await world.sql(
    `select count(*)::int, max(late) as most, percentile_disc(0.5) within group (order by late) as median, min(late) as least from (
       select extract(epoch from created_at - (data ->> 'due_at')::timestamptz)::float8 as late
       from invocations where type = 'timer.fired') fired`,
  );
  console.log(`${count} timers fired during ${kills} kills, at most ${most} s late`);
  expect([count, least >= 0, median < 1, kills >= 2]).toEqual([keys.length * rooms.length, true, true, true]);
});

test('a rolling update loses nothing, and repeats no call', async (context) => {
  const world = await openWorld(context);
  const replicas = await twoReplicas(world);
  const bot = await world.addBot({}, async (call) => (await sleep(30), echo(call)));
  const rooms = await addRooms(world, bot, 5);
  const stopTyping = keepTyping(rooms, 40, 50);
  for (const replica of [...replicas, ...replicas]) {
    const { exited } = replica.process;
    await replica.restart('SIGTERM');
    expect(await exited).toBe(0);
  }
  const numbers = await stopTyping();
  await world.settle();
  for (const room of rooms) expect(room.answers()).toEqual(numbers);
  expect(bot.calls).toHaveLength(numbers.length * rooms.length);
});
