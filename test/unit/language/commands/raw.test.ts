import { expect, test } from 'vitest';
import { bindNamed } from '../../../../src/language/commands/block.ts';
import { usage } from '../../../../src/language/commands/usage.ts';
import { explain } from '../../../../src/support/refusal.ts';
import { BOT, compile, outcome, parse } from '../../../support/commands.ts';

const commands = compile({
  name: 'feed',
  aliases: ['rss'],
  raw: true,
  arguments: [{ name: 'list', rest: true }],
  subcommands: [{ name: 'add', arguments: [{ name: 'url' }, { name: 'rest', rest: true, required: false }] }],
});

test.each([
  ['!feed', 'feed', ''],
  ['!RSS --rest=x "y"', 'rss', '--rest=x "y"'],
  ['!feed nonsense  two\nlines ', 'feed', 'nonsense  two\nlines '],
  [`!feed${BOT}\nadd "`, 'feed', 'add "'],
])('%j reaches the backend as it was typed', (typed, word, text) => {
  expect(parse(commands, typed)).toEqual(['feed', { word, text }]);
});

test("a client's block becomes the text that would have been typed", () => {
  const add = commands.byKey.get('feed add');
  expect(outcome(bindNamed(add, { rest: 'a "b"', url: 'https://a.example', list: 'news' }))).toEqual([
    'feed',
    { word: 'feed', text: 'news add https://a.example a "b"' },
  ]);
  expect(usage({ sigil: '!', isVisible: () => true }, add)).toBe('!feed <list…> add <url> [rest…]');
});

test.each([
  [{ confirm: true }, 'confirm'],
  [{ arguments: [{ name: 'a', promptable: true }] }, 'arguments[0].promptable'],
  [{ subcommands: [{ name: 'wipe', allow: { power_level: 100 } }] }, 'subcommands[0].allow'],
])('%j would guard nothing, and is refused', (keys, path) => {
  expect(() => compile({ name: 'a', raw: true, ...keys })).toThrow(
    expect.toSatisfy((error) => explain(error).includes(`${path}: cannot go with raw`)),
  );
});
