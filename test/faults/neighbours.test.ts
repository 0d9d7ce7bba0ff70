import { expect, test } from 'vitest';
import { ROOT } from '../../dev/paths.ts';
import { status } from '../support/backend.ts';
import { isUp, serve } from '../support/cli.ts';
import { BO, openWorld } from '../support/world.ts';

// The aim is about 100 ms. These inputs once took seconds, and the rest is room for slow machines and the collector.
const STALL_MS = 400;
// The chart allows 768 MB.
const PEAK_MB = 700;
const MB = 1024 * 1024;

/** A gateway in a process of its own. `measure` gives its longest stall since the last call, and its peak of memory. */
async function probed(world) {
  const NODE_OPTIONS = `--import=${ROOT}test/support/probe.js`;
  const gateway = serve(world, {
    BOTGATE_LOG_LEVEL: 'error',
    BOTGATE_WEBHOOK_ALLOW: '127.0.0.1,localhost',
    NODE_OPTIONS,
  });
  await expect.poll(async () => (await isUp(world.installation.apiUrl)) || gateway.output).toBe(true);
  const reports = () => [...gateway.output.matchAll(/probe (.*)\n/g)].map(([, json]) => JSON.parse(json));
  const measure = async () => {
    const count = reports().length;
    gateway.signal('SIGUSR2');
    await expect.poll(() => reports().length > count || gateway.output).toBe(true);
    return reports().at(-1);
  };
  await measure();
  return Object.assign(gateway, { measure });
}

async function expectUnharmed(gateway, name) {
  const { stallMs, peakMb } = await gateway.measure();
  console.log(`${name}: longest stall ${stallMs} ms, peak ${peakMb} MB`);
  expect(stallMs, name).toBeLessThan(STALL_MS);
  expect(peakMb, name).toBeLessThan(PEAK_MB);
}

const textIn = (world, events) =>
  events
    .map(({ content }) => (content.url ? world.hs.media.get(content.url).toString() : content.body))
    .join('');

test('answers that are costly to read or render stall nothing, and arrive whole', async (context) => {
  const world = await openWorld(context);
  const gateway = await probed(world);
  const { bot, room } = await world.scene();
  const wide = `${'|a'.repeat(250)}|\n${'|-'.repeat(250)}|\n${'x\n'.repeat(250)}\n`;
  const sources = {
    'a table of 4 MB': { markdown: `|a|b|\n|-|-|\n${'|1|2|\n'.repeat(700_000)}` },
    'tags that never close': { html: '<b>x'.repeat(100_000) },
    'small tables of many empty cells': { markdown: wide.repeat(10) },
    'a long URL used many times': {
      markdown: `[a]: https://a.example/${'x'.repeat(100_000)}\n\n${'[a] '.repeat(30_000)}`,
    },
    'a text of 15 MB': { text: 'wörd '.repeat(2.5 * MB) },
  };
  for (const [name, answer] of Object.entries(sources)) {
    bot.handler = () => answer;
    const events = await room.after(() => room.post('!echo x'));
    expect(textIn(world, events) === Object.values(answer)[0], name).toBe(true);
    await expectUnharmed(gateway, name);
  }

  const raw = {
    type: 'event',
    event_type: 'm.room.message',
    content: { body: 'x', formatted_body: '<b>x'.repeat(15_000) },
  };
  const others = {
    'fifty costly actions': [
      () => ({ actions: Array(50).fill({ type: 'send', html: '<b>x'.repeat(8000) }) }),
      'succeeded',
    ],
    'fifty costly events': [() => ({ actions: Array(50).fill(raw) }), 'succeeded'],
    'five million lists': [() => status(200, `{"text":"x","more":[${'[],'.repeat(5 * MB)}[]]}`), 'failed'],
    'questions with slow patterns': [
      () => ({
        actions: Array(50)
          .fill(0)
          .map((_, i) => ({
            type: 'prompt',
            argument: { matches: '(a+)+(?=b)', suggestions: ['a'.repeat(50 + i)] },
          })),
      }),
      'failed',
    ],
  };
  for (const [name, [handler, outcome]] of Object.entries(others)) {
    bot.handler = handler;
    await room.ask('!echo x');
    expect((await bot.lastInvocation()).status, name).toBe(outcome);
    await expectUnharmed(gateway, name);
  }
});

test('messages that are costly to route stall nothing, and cost no other bot its answer', async (context) => {
  const world = await openWorld(context);
  const gateway = await probed(world);
  const words = { name: 'words', variadic: true, matches: '(?!-)\\w+' };
  const tagger = await world.addBot(
    { commands: [{ name: 'tag', arguments: [words], allow: { users: ['@ana:*'] } }] },
    (call) => ({
      text: `${call.arguments.words.length} words`,
    }),
  );
  const listeners = Array.from({ length: 30 }, (_, i) => ({ name: `l${i}`, matches: `(a+)+(?=${i})` }));
  const slow = await world.addBot({ id: 'a-slow', commands: [], listeners });
  const quick = await world.addBot(
    { id: 'z-quick', commands: [], listeners: [{ name: 'a', matches: '^a(?=a)' }] },
    () => ({ text: 'heard' }),
  );
  const room = await world.roomWith(tagger, slow, quick);

  const many = `!tag ${'w '.repeat(30_000)}`;
  expect(await room.ask(many, {}, BO)).toEqual([expect.stringContaining('You may not run')]);
  expect(await room.ask(`!tag ${'w '.repeat(3000)}`)).toEqual(['3000 words']);
  expect(await room.ask(`!tag ${'--words=w '.repeat(3000)}`)).toEqual(['3000 words']);
  await expectUnharmed(gateway, '30,000 words');
  expect(await room.ask('a'.repeat(60))).toEqual(['heard']);
  await expectUnharmed(gateway, 'thirty slow listeners');
});

test.for([1, 16])(
  'sixteen files of 10 MB that wait in %i rooms fit a new process',
  async (count, context) => {
    const world = await openWorld(context);
    const first = await probed(world);
    const bot = await world.addBot();
    const rooms = [];
    while (rooms.length < count) rooms.push(await world.roomWith(bot));
    world.hs.intercept = ({ path }) => (path === '/upload' ? { status: 502, body: '' } : undefined);
    const file = {
      type: 'file',
      name: 'a.bin',
      mimetype: 'a/b',
      data: Buffer.alloc(10 * MB, 1).toString('base64'),
    };
    const posts = Array.from({ length: 16 }, (_, i) =>
      world.api('POST', `/bots/${bot.id}/actions`, { room_id: rooms[i % count].id, actions: [file] }),
    );
    expect((await Promise.all(posts)).map(({ status }) => status)).toEqual(Array(16).fill(202));
    await expectUnharmed(first, 'taking sixteen files at once');
    await first.stop();

    world.hs.intercept = () => undefined;
    const second = await probed(world);
    await world.settle();
    expect([...world.hs.media.values()].map(({ length }) => length)).toEqual(Array(16).fill(10 * MB));
    await expectUnharmed(second, 'sending sixteen files');
  },
);

test('large answers in many rooms at once fit the process, and wait for room without timing out', async (context) => {
  const world = await openWorld(context);
  const gateway = await probed(world);
  const body = Buffer.from(JSON.stringify({ text: 'large', more: 'x'.repeat(15 * MB) }));
  const handler = (_, response) => void response.writeHead(200, { connection: 'close' }).end(body);
  const bots = [];
  while (bots.length < 6) bots.push(await world.addBot({ webhook: { timeout_ms: 5000 } }, handler));
  const rooms = [];
  while (rooms.length < 48) rooms.push(await world.roomWith(bots[rooms.length % 6]));
  for (const room of rooms) room.post('!echo x');
  await world.settle();
  expect(rooms.flatMap((room) => room.answers())).toEqual(Array(48).fill('large'));
  expect(bots.flatMap(({ calls }) => calls)).toHaveLength(48);
  await expectUnharmed(gateway, '48 answers of 15 MB');
});

test('backends whose name servers are silent keep no other from being found', async (context) => {
  const world = await openWorld(context);
  await probed(world);
  const waiting = [];
  for (const name of ['a', 'b', 'c']) {
    const bot = await world.addBot({ webhook: { url: `http://${name}.silent.test/`, timeout_ms: 1000 } });
    waiting.push(await world.roomWith(bot), await world.roomWith(bot));
  }
  const { room } = await world.scene({
    id: 'healthy',
    webhook: { url: `http://localhost:${world.backend.port}/healthy` },
  });
  for (const other of waiting) other.post('!echo x');
  await expect.poll(() => world.sql('select from lanes where failures > 0')).toHaveLength(6);
  room.post('!echo found');
  await expect.poll(room.answers, { timeout: 20_000 }).toEqual(['found']);
});
