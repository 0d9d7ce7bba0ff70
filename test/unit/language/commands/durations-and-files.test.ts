import fc from 'fast-check';
import { expect, test } from 'vitest';
import { bindNamed } from '../../../../src/language/commands/block.ts';
import { describeCommands } from '../../../../src/language/commands/descriptions.ts';
import { readDuration, writeDuration } from '../../../../src/language/commands/duration.ts';
import { explain } from '../../../../src/support/refusal.ts';
import { BOT, compile, outcome, parse } from '../../../support/commands.ts';

const remind = compile({
  name: 'remind',
  arguments: [
    { name: 'after', type: 'duration', max: 30 * 86_400 },
    { name: 'text', rest: true, required: false },
  ],
});

test.each([
  ['90s', { after: 90 }],
  ['5m tea', { after: 300, text: 'tea' }],
  ['1h30m tea', { after: 5400, text: 'tea' }],
  ['2 days tea', { after: 172_800, text: 'tea' }],
  ['1 Hour 30 mins tea', { after: 5400, text: 'tea' }],
  ['"1h 30m" tea', { after: 5400, text: 'tea' }],
  ['1 hour and 30 minutes tea', { after: 5400, text: 'tea' }],
  ['1 day, 1 hour, and 1 minute tea', { after: 90_060, text: 'tea' }],
  ['1h and then 5m more', { after: 3600, text: 'and then 5m more' }],
  ['1.5h', { after: 5400 }],
  ['--after=1w tea', { after: 604_800, text: 'tea' }],
  ['10m 2 days of work', { after: 600, text: '2 days of work' }],
  ['10m 5 sandwiches', { after: 600, text: '5 sandwiches' }],
  ['1h 5m-walk', { after: 3600, text: '5m-walk' }],
])('!remind %s is read in seconds', (text, values) => {
  expect(parse(remind, `!remind ${text}`)).toEqual(['remind', values]);
});

test.each(['5', 'soon', '-5m', '5 months', '5ms', '30m1h', '1h30', '31d', '99999999999w'])(
  '%s is refused, with examples',
  (text) => {
    expect(parse(remind, `!remind ${text}`)).toMatch(
      /^after must be a duration of at most 4w2d, such as 90s, .* Usage: !remind <after>/,
    );
  },
);

test('a unit that is not known is named with its number', () => {
  expect(parse(remind, '!remind 1 month tea')).toContain('not "1 month"');
});

test('durations side by side stay apart', () => {
  const each = { type: 'duration' };
  const commands = compile(
    { syntax: 'range {a} {b}', arguments: [each, each] },
    { syntax: 'laps {all...}', arguments: [each] },
  );
  expect(parse(commands, '!range 1h 30 min')).toEqual(['range', { a: 3600, b: 1800 }]);
  expect(parse(commands, '!laps 1h 30m 2 s')).toEqual(['laps', { all: [3600, 1800, 2] }]);
});

test('a block and a default give a duration as text or in seconds', () => {
  const nap = compile({ name: 'nap', arguments: [{ name: 'for', type: 'duration', default: '20 minutes' }] });
  expect(
    [{}, { for: '1m' }, { for: 61 }].map((given) => outcome(bindNamed(nap.all[0], given))[1].for),
  ).toEqual([1200, 60, 61]);
});

test('a written duration reads back as itself', () => {
  fc.assert(fc.property(fc.nat(), (seconds) => readDuration(writeDuration(seconds)) === seconds));
});

const FILE = { name: 'doc', type: 'file' };

test('a file takes no place in the text, and shows in the usage', () => {
  const commands = compile({ name: 'note', arguments: [FILE, { name: 'text', rest: true }] });
  expect(parse(commands, '!note --doc=x y')).toBe(
    'doc is missing. It must be a file, attached to the message or to the one that it replies to. Usage: !note <text…> <doc, attached>',
  );
});

test('no block can name a file', () => {
  const forged = { doc: { name: 'a', mimetype: 'text/plain', size: 1, event_id: '$other' } };
  expect(bindNamed(compile({ name: 'wc', arguments: [FILE] }).all[0], forged).kind).toBe('incomplete');
});

test('clients are offered a duration as text, and are told of a file in words', () => {
  const commands = compile({
    syntax: 'keep {doc} {time}',
    help: 'Keep it',
    arguments: [{ type: 'file' }, { type: 'duration' }],
  });
  const [list, single] = describeCommands({ userId: BOT, sigil: '!', commands }, ['!r'], 60_000).events;
  const says = (words) => ({ 'm.text': [{ body: expect.stringContaining(words) }] });
  expect(list.content.commands).toEqual([
    {
      syntax: 'keep {time}',
      arguments: [{ type: 'string', description: says('1h30m') }],
      description: says('Keep it (needs a file'),
    },
  ]);
  expect(single.content.parameters).toMatchObject([{ key: 'time', schema: { type: 'string' } }]);
});

test.each([
  [{ arguments: [FILE, { ...FILE, name: 'other' }] }, 'only one file'],
  [{ arguments: [{ ...FILE, variadic: true }] }, 'variadic: cannot go with type: file'],
  [{ arguments: [{ ...FILE, default: 'x' }] }, 'default: cannot go with type: file'],
  [{ arguments: [FILE], subcommands: [{ name: 'b' }] }, 'cannot fall through'],
])('a file that could never be given is refused in the manifest (%#)', async (declared, cause) => {
  expect(await (async () => compile({ name: 'a', ...declared }))().catch(explain)).toContain(cause);
});
