import { randomBytes } from 'node:crypto';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { TimeLimit } from '../../../src/support/time-limit.ts';
import { matchesGlob } from '../../../src/support/glob.ts';
import { parseJson, toJson } from '../../../src/support/json.ts';
import { Keyring } from '../../../src/support/secrets.ts';

test('a glob matches what the equivalent regular expression matches', () => {
  const over = (...units) => fc.string({ unit: fc.constantFrom(...units), maxLength: 6 });
  fc.assert(
    fc.property(over('a', '.', '*', '?'), over('a', '.', '*'), (glob, text) => {
      const regex = new RegExp(`^${glob.replaceAll('.', '\\.').replaceAll('?', '.').replaceAll('*', '.*')}$`);
      expect(matchesGlob(glob, text)).toBe(regex.test(text));
    }),
  );
});

test('JSON loses exactly its NULs and lone surrogates, in both directions', () => {
  fc.assert(
    fc.property(
      fc.string({ unit: fc.constantFrom('\0', '\ud83d', '\ude00', '\\', 'u0000', 'ud800') }),
      (text) => {
        const expected = text.toWellFormed().replaceAll('\0', '\ufffd');
        const escaped = JSON.stringify(text).replace(
          /[\ud800-\udfff]/g,
          (half) => `\\u${half.charCodeAt(0).toString(16)}`,
        );
        expect([JSON.parse(toJson(text)), parseJson(escaped)]).toEqual([expected, expected]);
      },
    ),
  );
});

test('a sealed secret opens only with its key and for its owner', () => {
  const keyring = new Keyring(randomBytes(32));
  const sealed = keyring.seal('secret', 'dice');
  expect(keyring.open(sealed, 'dice')).toBe('secret');
  expect(() => keyring.open(sealed, 'other')).toThrow();
  expect(() => new Keyring(randomBytes(32)).open(sealed, 'dice')).toThrow();
});

test('work within a time limit finishes, and work beyond it is stopped', () => {
  const spin = (ms) => () => {
    for (const end = performance.now() + ms; performance.now() < end;);
    return 'done';
  };
  expect(new TimeLimit(1000).run(spin(100))).toBe('done');
  expect(() => new TimeLimit(100).run(spin(1000))).toThrow('took longer than the limit of 100 ms');
});
