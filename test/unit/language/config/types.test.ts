import { expect, test } from 'vitest';
import { ConfigSchema } from '../../../../src/language/config/schema.ts';
import { readTypedValue, readYamlConfig, warnOfNewTypes } from '../../../../src/language/config/types.ts';
import { parseYamlDocuments } from '../../../../src/support/yaml.ts';

const BASE = {
  text: 'hi',
  flag: true,
  count: 1,
  texts: ['a'],
  empty: [],
  levels: { '@a:b': 'x' },
  db: { pin: '' },
};

function outcome(read, edited = { base: BASE, config: BASE }) {
  const warnings = [];
  const warn = (path, message) => warnings.push(`${path.join('.')}: ${message}`);
  const values = read(edited, warn);
  warnOfNewTypes(values, edited, warn);
  return [values, ...warnings];
}

const put = (text, edited?) =>
  outcome((...rest) => readYamlConfig(parseYamlDocuments(text)[0], ...rest), edited);
const set = (key, text, edited?) => outcome((...rest) => readTypedValue([key], text, ...rest), edited);
const saying = (text) => expect.stringContaining(text);

test.for(['+4915112345678', '01234', '1234567890123456789', '1.10', '1e3', '0x1F', '.inf', 'true', 'no'])(
  '%s stays as written wherever the base has text',
  (text) =>
    expect(
      put(`text: &t ${text}\ntexts: [a, *t]\nlevels: { '@c:d': ${text} }\ndb: { <<: { pin: ${text} } }`),
    ).toEqual([{ text, texts: ['a', text], levels: { '@c:d': text }, db: { pin: text } }]),
);

test.for([
  ['flag: no', { flag: false }],
  ['flag: Off', { flag: false }],
  ['flag: YES', { flag: true }],
  ['count: +5', { count: 5 }],
  ['text:', { text: null }],
  ['flag: "no"', { flag: 'no' }, 'flag: was saved as text, where true or false is expected'],
  ['count: 1,5', { count: '1,5' }, 'count: was saved as text, where a number is expected'],
  ['texts: a', { texts: 'a' }, 'texts: was saved as text, where a list is expected'],
  ['empty: [01234]', { empty: [1234] }, saying('empty.0: was read as a number')],
  ['levels: { +49: a }', { levels: { 49: 'a' } }, saying('the key "+49" was read as the number 49')],
])('a file with %s', ([text, ...expected]) => expect(put(text)).toEqual(expected));

test.for([
  'Welcome to #general',
  'Note: this',
  '[draft',
  '{name}',
  '- a',
  '007',
  '&co',
  ' two\nlines ',
  '"a" or "b"',
  '',
])('over text, %j is set as typed', (text) => expect(set('text', text)).toEqual([{ text }]));

test.for([
  ['text', '"007"', '007', saying('the quotes around it were taken off')],
  ['count', '5', 5],
  ['flag', 'off', false],
  ['texts', '[007, b]', ['007', 'b']],
  ['new', 'Welcome to #general', 'Welcome to #general'],
  ['new', '1 #fan', '1 #fan'],
  ['new', '@ana:a', '@ana:a'],
  ['new', 'Note: this', { Note: 'this' }, saying('was read as a map')],
])('%s is set to %s', ([key, text, value, ...warnings]) =>
  expect(set(key, text)).toEqual([{ [key]: value }, ...warnings]),
);

test('with no base, the current value gives the type', () => {
  const edited = { config: { phone: '', on: true } };
  expect(put('phone: +49151\non: no', edited)).toEqual([{ phone: '+49151', on: false }]);
  expect(set('phone', '0151', edited)).toEqual([{ phone: '0151' }]);
});

test('a number stays one where the schema wants it, or where it is written back unchanged', () => {
  const base = { size: 'auto' };
  const schema = new ConfigSchema({
    properties: { size: { anyOf: [{ const: 'auto' }, { type: 'integer' }] } },
  });
  expect(put('size: 5', { base, config: base, schema })[0]).toEqual({ size: 5 });
  expect(set('size', '5', { base, config: base, schema })[0]).toEqual({ size: 5 });
  expect(put('size: 5', { base, config: { size: 5 } })[0]).toEqual({ size: 5 });
});

test('text that a # cuts short gets a warning, and a plain comment none', () => {
  expect(put('text: Welcome to #general')).toEqual([
    { text: 'Welcome to' },
    expect.stringContaining('begins a comment'),
  ]);
  expect(put('text: Welcome # a note')).toEqual([{ text: 'Welcome' }]);
});
