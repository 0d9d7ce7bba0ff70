import { expect, test } from 'vitest';
import { bindNamed } from '../../../../src/language/commands/block.ts';
import { compile, outcome, parse } from '../../../support/commands.ts';

const HASH = 'Rqnc-F-dvnEYJTyHq_iKxU2bZ1CI92-kuZq3a5lr5Zg';
const declare = (argument) =>
  compile({
    name: 'c',
    arguments: [{ name: 'v', ...(typeof argument === 'string' ? { type: argument } : argument) }],
  });
const room = (id, ...via) => ({ id, via });

test.for([
  ['integer', '-42', -42],
  ['integer', '+007', 7],
  ['integer', '9007199254740991', Number.MAX_SAFE_INTEGER],
  [{ type: 'integer', min: 1, max: 3 }, '3', 3],
  ['number', '-.5e1', -5],
  [{ type: 'number', min: 0.5 }, '0.5', 0.5],
  ['boolean', 'YES', true],
  ['boolean', 'no', false],
  [{ type: 'enum', enum: ['Live', 'dry run'] }, 'lIVE', 'Live'],
  [{ type: 'enum', enum: ['Live', 'dry run'] }, '"dry run"', 'dry run'],
  ['user_id', '@Old/Näme!:a.example', '@Old/Näme!:a.example'],
  ['user_id', '@a:[2001:db8::1]:8448', '@a:[2001:db8::1]:8448'],
  ['user_id', 'https://matrix.to/#/%40a%3Aa.example', '@a:a.example'],
  ['user_id', 'matrix:u/a:a.example?action=chat', '@a:a.example'],
  ['room_id', '!r:a.example', room('!r:a.example')],
  ['room_id', `!${HASH}`, room(`!${HASH}`)],
  [
    'room_id',
    `matrix:roomid/${HASH}?via=a.example&via=b.example:8448`,
    room(`!${HASH}`, 'a.example', 'b.example:8448'),
  ],
  [
    'room_id',
    'https://matrix.to/#/!a%2Fb%3Fc%3Aa.example?via=b.example',
    room('!a/b?c:a.example', 'b.example'),
  ],
  ['room_alias', 'https://matrix.to/#/#lobby:a.example', '#lobby:a.example'],
  ['room_alias', 'matrix:r/lobby:a.example', '#lobby:a.example'],
  ['event_id', `$${HASH}`, `$${HASH}`],
  ['event_id', '$old:a.example', '$old:a.example'],
  ['event_id', `https://matrix.to/#/!r:a.example/$${HASH}?via=a.example`, `$${HASH}`],
  ['server_name', '192.0.2.1:8448', '192.0.2.1:8448'],
  ['server_name', '[2001:db8::1]', '[2001:db8::1]'],
  ['permalink', `matrix:roomid/r:a.example/e/${HASH}`, `matrix:roomid/r:a.example/e/${HASH}`],
  [{ matches: '(\\d+)d(\\d+)(!)?' }, '2d6', ['2', '6', null]],
  [{ matches: 'on|off' }, 'off', 'off'],
])('%j takes %s', ([argument, text, value]) =>
  expect(parse(declare(argument), `!c ${text}`)).toEqual(['c', { v: value }]),
);

test.for([
  ['integer', '1.5'],
  ['integer', '12abc'],
  ['integer', '1e3'],
  ['integer', '9007199254740992'],
  [{ type: 'integer', min: 1, max: 3 }, '4'],
  [{ type: 'integer', min: 1, max: 3 }, '0'],
  ['number', '1e999'],
  ['number', '0x10'],
  ['number', '1,5'],
  ['boolean', 'maybe'],
  ['user_id', '@a'],
  ['user_id', '@a:bad_host'],
  ['user_id', `@${'a'.repeat(245)}:a.example`],
  ['user_id', 'https://matrix.to.example/#/@a:a.example'],
  ['room_id', '!short'],
  ['room_id', `https://matrix.to/#/!r:a.example/$${HASH}`],
  ['room_alias', '!r:a.example'],
  ['event_id', '$x'],
  ['server_name', 'a.example:port'],
  ['permalink', 'https://matrix.to/#/!r:a.example'],
  [{ matches: 'on|off' }, 'onward'],
])('%j refuses %s', ([argument, text]) =>
  expect(parse(declare(argument), `!c ${text}`)).toMatch(/^v must be .*, not ".*Usage: !c <v>$/),
);

const block = (argument, values) => outcome(bindNamed(declare(argument).all[0], values));

test.for([
  ['room_id', { v: { id: '!r:a.example' } }, { v: room('!r:a.example') }],
  [
    'room_id',
    { v: { type: 'room_id', id: '!r:a.example', via: ['b.example'] } },
    { v: room('!r:a.example', 'b.example') },
  ],
  ['room_id', { v: '!r:a.example' }, { v: room('!r:a.example') }],
  ['event_id', { v: { type: 'event_id', id: '!r:a.example', event_id: `$${HASH}` } }, { v: `$${HASH}` }],
  ['event_id', { v: { id: `$${HASH}` } }, { v: `$${HASH}` }],
  ['number', { v: '0.25' }, { v: 0.25 }],
  ['integer', { v: 0 }, { v: 0 }],
  [{ variadic: true }, { 'v...': ['a'] }, { v: ['a'] }],
  [{ variadic: true }, { v: ['a'] }, { v: ['a'] }],
  [{ variadic: true, required: false }, { v: null }, {}],
  [{ rest: true, required: false }, { v: '' }, {}],
  [{ default: 'x' }, undefined, { v: 'x' }],
])('a block for %j may carry %j', ([argument, values, expected]) =>
  expect(block(argument, values)).toEqual(['c', expected]),
);

test.for([
  ['string', { v: '' }, 'v is missing.'],
  [{ variadic: true }, { v: [] }, 'v is missing.'],
  ['string', { v: 5 }, 'v must be text, not "5".'],
  ['integer', { v: '5' }, 'v must be a whole number'],
  ['integer', { v: 2 ** 53 }, 'It has too many digits.'],
  ['boolean', { v: 1 }, 'v must be yes or no'],
  ['room_id', { v: { id: '!r:a.example', via: ['not a server'] } }, 'v must be a room'],
  [{ type: 'user_id', variadic: true }, { v: ['@a:a.example', 'b'] }, 'not "b"'],
  ['string', { v: 'a', w: 'b' }, 'There is no argument "w".'],
  ['string', ['a'], 'The arguments must be an object.'],
])('a block for %j may not carry %j', ([argument, values, message]) =>
  expect(block(argument, values)).toContain(message),
);
