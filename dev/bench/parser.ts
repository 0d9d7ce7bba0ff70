// npm run bench:parser: how the time to read a message grows with its length, and with the bots in its room.
import { configureBot, defineBot, type Bot } from '../../src/engine/bots/bot.ts';
import type { RoutingState } from '../../src/engine/routing/routing-state.ts';
import { matchCommand } from '../../src/engine/routing/match-command.ts';
import type { JsonObject } from '../../src/support/json.ts';

const ROUNDS = 9;
const ROUND_MS = 30;
const PILL = 'https://matrix.to/#/@a:b';

function makeBots(count: number): Bot[] {
  return Array.from({ length: count }, (_, i) => {
    const commands = [
      { name: `list${i}`, arguments: [{ name: 'items', variadic: true }] },
      { name: `users${i}`, arguments: [{ name: 'items', type: 'user_id', variadic: true }] },
      { name: `match${i}`, arguments: [{ name: 'text', rest: true, matches: '(a+)+[bc]' }] },
    ];
    const manifest = {
      id: `b${i}`,
      display_name: `Bot ${i}`,
      webhook: { url: 'https://example.org' },
      commands,
    };
    const dates = { createdAt: '', updatedAt: '' };
    const stored = {
      id: `b${i}`,
      userId: `@b${i}:b`,
      revision: 1,
      manifest,
      secrets: null,
      deleted: false,
      ...dates,
    };
    return configureBot(defineBot(stored), []);
  });
}

/** The median time of one reading, in microseconds. */
function measure(bots: readonly Bot[], fields: JsonObject): number {
  const content = { msgtype: 'm.text', ...fields };
  const event = {
    event_id: '$e',
    room_id: '!r',
    sender: '@a:b',
    type: 'm.room.message',
    origin_server_ts: 0,
    content,
  };
  const trigger = { sender: '@a:b', eventId: '$e', threadId: null, replyTo: null, sentAt: 0 };
  // These messages mention nobody, so reading them asks for no state.
  const context = { event, content, trigger, bots, roomIds: ['!r'], state: {} as RoutingState };
  const rounds = Array.from({ length: ROUNDS }, () => {
    const started = performance.now();
    let runs = 0;
    for (; performance.now() - started < ROUND_MS; runs++) matchCommand(context);
    return ((performance.now() - started) * 1000) / runs;
  });
  return rounds.sort((a, b) => a - b)[Math.floor(ROUNDS / 2)] ?? NaN;
}

function row(name: string, small: number, large: number): void {
  console.log(
    `${name.padEnd(24)}${[small, large, large / small].map((n) => n.toFixed(1).padStart(12)).join('')}`,
  );
}

const fill = (piece: string, bytes: number): string => piece.repeat(bytes / piece.length);
const anchors = (label: string, bytes: number): string => fill(`<a href="${PILL}">${label}</a> `, bytes);
const SHAPES: Record<string, (bytes: number) => JsonObject> = {
  words: (bytes) => ({ body: `!list0 ${fill('a ', bytes)}` }),
  quotes: (bytes) => ({ body: `!list0 ${fill('"\\" ', bytes)}` }),
  flags: (bytes) => ({ body: `!list0 ${fill('--items=a ', bytes)}` }),
  spaces: (bytes) => ({ body: `Bot${fill(' ', bytes)}x` }),
  brackets: (bytes) => ({ body: `!list0 ${fill('[ ](matrix:', bytes)}` }),
  'Markdown pills': (bytes) => ({ body: `!users0 ${fill(`[A B](${PILL}) `, bytes)}` }),
  'HTML pills': (bytes) => ({
    body: `!users0 ${fill('A B ', bytes / 11)}`,
    formatted_body: anchors('A B', bytes),
  }),
  'pills that body lacks': (bytes) => ({
    body: `!list0 ${fill('a', bytes)}`,
    formatted_body: anchors('aab', bytes),
  }),
  'nested HTML': (bytes) => ({ body: '!list0 a', formatted_body: fill('<b>', bytes) + anchors('a', 50) }),
  'a nested pattern': (bytes) => ({ body: `!match0 ${fill('a', bytes)}` }),
};

const [one, many] = [makeBots(1), makeBots(1000)];
console.log('µs per message                  4 kB       64 kB  ratio (16 is linear)');
for (const [name, shape] of Object.entries(SHAPES))
  row(name, measure(one, shape(4096)), measure(one, shape(65_536)));
console.log('\nµs per message                 1 bot  1,000 bots  ratio');
for (const body of ['!list0 a b c', 'Bot 0: list0 a b c', 'just some chatter']) {
  row(body, measure(one, { body }), measure(many, { body }));
}
