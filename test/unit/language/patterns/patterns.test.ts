import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Pattern, PatternFailed } from '../../../../src/language/patterns/pattern.ts';
import { BadPattern } from '../../../../src/language/patterns/scanner.ts';
import recorded from '../../../fixtures/patterns.json';

test.for(recorded.patterns)('%j does what it does in Python', ([source, answers]) => {
  if (!answers) return expect(() => new Pattern(source)).toThrow(BadPattern);
  const found = (pattern) => recorded.texts.map((text) => pattern.findAll(text));
  expect(found(new Pattern(source))).toEqual(answers);
  // An empty lookahead changes no answer, but is beyond RE2.
  expect(found(new Pattern(`${source}${source.startsWith('(?x)') ? '\n' : ''}(?=)`))).toEqual(answers);
});

test('a whole match holds every alternative to both ends', () => {
  const pattern = new Pattern('on|off', '', 'whole');
  expect(['on', 'onward', 'kickoff', 'on\n'].map((text) => pattern.find(text))).toEqual([
    ['on'],
    undefined,
    undefined,
    undefined,
  ]);
});

test('a pattern that would backtrack for ever gets its true answer from RE2', () =>
  expect(new Pattern('(a+)+$').find(`${'a'.repeat(5000)}!`)).toBeUndefined());

test('one that RE2 cannot run is stopped, and rests after three times', () => {
  const pattern = new Pattern('(a+)+(?=b)');
  const run = () => pattern.find('a'.repeat(100));
  for (let i = 0; i < 3; i++) {
    expect(pattern.find('aab')).toEqual(['aa', 'aa']);
    expect(run).toThrow(new PatternFailed('took longer than the limit of 100 ms'));
  }
  expect(run).toThrow('is resting');
});

test('whatever is accepted as a pattern also runs', () => {
  const piece = fc.constantFrom(
    ...'a ( ) (?: (?= (?<! (?> (?P<n> [ ] ^ $ | * + ? {2} {, } - \\ \\b \\W \\1 . é'.split(' '),
  );
  fc.assert(
    fc.property(fc.array(piece, { maxLength: 7 }), (pieces) => {
      let pattern;
      try {
        pattern = new Pattern(pieces.join(''), 'i');
      } catch (error) {
        expect(error).toBeInstanceOf(BadPattern);
        return;
      }
      for (const [whole] of pattern.findAll('aa-é\n')) expect('aa-é\n').toContain(whole);
    }),
    { numRuns: 2000 },
  );
});
