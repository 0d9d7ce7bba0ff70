import { expect, test } from 'vitest';
import { manifestSchema } from '../../../../src/engine/bots/manifest.ts';
import { readAnswer } from '../../../../src/language/actions/schema.ts';
import { ConfigSchema } from '../../../../src/language/config/schema.ts';
import { describeIssue } from '../../../../src/support/refusal.ts';
import { validate, withReport } from '../../../../src/support/validate.ts';

function faultsOf(check) {
  try {
    check();
    return '';
  } catch (error) {
    return error.issues.map(describeIssue).join('\n');
  }
}

test.for([
  [
    { comands: [], sigl: '!' },
    'comands: unknown key; did you mean commands?\nsigl: unknown key; did you mean sigil?',
  ],
  [{ invites: { users: [], allow: [] } }, 'invites.users: unknown key; a key here can be allow'],
  [{ commands: [{ name: 'a', argument: [] }] }, 'commands[0].argument: unknown key; did you mean arguments?'],
  [{ commands: { name: 'a' } }, 'commands: must be a list, not a map'],
  [
    { commands: [{ name: 'a', arguments: [{ type: 'int' }] }] },
    /type: must be string, .*; did you mean integer\?$/,
  ],
  [{ enabled: 'no' }, 'enabled: must be true or false, not text'],
  [{ display_name: '' }, 'display_name: must not be empty'],
  [{ display_name: 'x'.repeat(256) }, 'display_name: must have at most 255 characters'],
  [{ webhook: { url: 'https://a.example', timeout_ms: 5 } }, 'webhook.timeout_ms: must be at least 100'],
  [
    { webhook: { url: 'https://a.example', timeout_ms: 100.5 } },
    'webhook.timeout_ms: must be a whole number',
  ],
  [
    { commands: [{ name: 'a', allow: { rooms: ['#a:b'] } }] },
    /rooms\[0\]: must be a room ID, as an alias .*prints the ID$/,
  ],
])('a manifest with %j is refused in plain words', ([keys, message]) =>
  expect(faultsOf(() => validate(manifestSchema, { id: 'a', ...keys }, 'It'))).toMatch(message),
);

test('an unknown type of action gets the choices and the nearest', () =>
  expect(faultsOf(() => readAnswer({ actions: [{ type: 'repyl' }] }, 'It'))).toMatch(
    /^actions\[0\]\.type: must be reply, send, .* or schedule; did you mean reply\?$/,
  ));

test.for([
  [{ type: ['integer', 'null'] }, 'x', 'a: must be a whole number or null, not text'],
  [{ enum: ['red', 'green'] }, 'gren', 'a: must be red or green; did you mean green?'],
  [{ minimum: 1 }, 0, 'a: must be at least 1'],
  [{ maxItems: 1 }, [1, 2], 'a: must have at most 1 item'],
  [
    { properties: { name: {} }, additionalProperties: false },
    { nmae: 1 },
    'a.nmae: unknown key; did you mean name?',
  ],
])('the schema %j words its refusal of %j', ([a, value, message]) => {
  const schema = new ConfigSchema({ properties: { a } });
  expect(faultsOf(() => withReport('It', (report) => schema.check({ a: value }, report)))).toBe(message);
});

test.for([
  [{ properties: { a: { type: 'int' } } }, /^properties\.a\.type: must be array, .*did you mean integer\?$/],
  [{ required: 'a' }, 'required: must be a list, not text'],
  [{ $ref: '#/$defs/a' }, 'the $ref "#/$defs/a" leads to nothing in this schema'],
  [{ pattern: '(' }, 'one of its patterns is not a valid regular expression'],
  [{ $schema: 'draft-04' }, '$schema must name 2020-12 or draft-07'],
])('the faulty schema %j is refused in plain words', ([schema, message]) =>
  expect(faultsOf(() => withReport('It', (report) => new ConfigSchema(schema).checkItself(report)))).toMatch(
    message,
  ),
);
