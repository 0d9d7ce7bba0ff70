import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { writeInvocation } from '../../../../src/language/commands/usage.ts';
import { explain } from '../../../../src/support/refusal.ts';
import { BOT, compile, MODERATE, parse } from '../../../support/commands.ts';

const text = (name, more = {}) => ({ name, ...more });
const integer = (name, more = {}) => ({ name, type: 'integer', ...more });

const COMMANDS = compile(
  { name: 'Pair', aliases: ['p'], arguments: [text('a'), text('b')] },
  { name: 'roll', arguments: [integer('count', { min: 1, max: 100 }), integer('sides', { default: 6 })] },
  { name: 'say', arguments: [integer('times', { required: false }), text('text', { rest: true })] },
  {
    name: 'note',
    arguments: [
      text('title'),
      { name: 'pin', type: 'boolean', required: false },
      text('body', { rest: true }),
    ],
  },
  { name: 'sum', arguments: [integer('terms', { variadic: true })] },
  { name: 'loose', must_consume_args: false, arguments: [text('a')] },
  {
    name: 'due',
    arguments: [text('when', { rest: true, matches: 'in (\\d+) days' }), text('what', { rest: true })],
  },
  {
    name: 'repo',
    arguments: [text('name', { required: false })],
    subcommands: [
      {
        name: 'issue',
        id: 'bug',
        subcommands: [{ name: 'close', aliases: ['x'], arguments: [integer('n')] }],
      },
    ],
  },
  {
    name: 'deploy',
    require_subcommand: false,
    arg_fallthrough: false,
    arguments: [{ name: 'env', label: 'environment', type: 'enum', enum: ['staging', 'live'] }],
    subcommands: [{ name: 'status' }],
  },
  { name: 'admin', arg_fallthrough: false, subcommands: [{ name: 'ban' }, { name: 'kick' }] },
  MODERATE,
  { syntax: 'gif "{search}"' },
  { syntax: 'dice {count}d{sides}', arguments: [{ type: 'integer' }, { type: 'integer' }] },
  { syntax: 'move {from where} to {to} now' },
  { syntax: 'brace {{var}}' },
  { syntax: 'ops page {who}' },
  { syntax: 'ops role {who} add {role}', id: 'grant' },
  { syntax: 'ops role {who} remove {role}', id: 'revoke' },
);

test.for([
  ['!pAIR One Two', 'Pair', { a: 'One', b: 'Two' }],
  ['!p\u00a0a\n\tb \n', 'Pair', { a: 'a', b: 'b' }],
  ['!pair “a b” „c d“', 'Pair', { a: 'a b', b: 'c d' }],
  ['!pair "say \\"hi\\" \\\\" don’t', 'Pair', { a: 'say "hi" \\', b: 'don’t' }],
  ['!pair 5" "never closed', 'Pair', { a: '5"', b: 'never closed' }],
  ['!pair two --A="o n e"', 'Pair', { a: 'o n e', b: 'two' }],
  ['!pair --other "--a=1"', 'Pair', { a: '--other', b: '--a=1' }],
  [`!pair${BOT} root@host:22 b`, 'Pair', { a: 'root@host:22', b: 'b' }],
  ['!roll 2', 'roll', { count: 2, sides: 6 }],
  ['!roll —sides=20 2', 'roll', { count: 2, sides: 20 }],
  ['!say 2 "a"  *b*\n c ', 'say', { times: 2, text: '"a"  *b*\n c' }],
  ['!say hello --times=2', 'say', { text: 'hello --times=2' }],
  ['!note t --pin see --pin=no', 'note', { title: 't', pin: true, body: 'see --pin=no' }],
  ['!sum 1 -2 3', 'sum', { terms: [1, -2, 3] }],
  ['!sum --terms=1 --terms=2', 'sum', { terms: [1, 2] }],
  ['!loose a b c', 'loose', { a: 'a' }],
  ['!due in 3 days pay rent', 'due', { when: ['3'], what: 'pay rent' }],
  ['!repo web ISSUE x 7', 'repo bug close', { name: 'web', n: 7 }],
  ['!repo issue close 7', 'repo bug close', { n: 7 }],
  ['!deploy LIVE', 'deploy', { env: 'live' }],
  [`!deploy status${BOT}`, 'deploy status', {}],
  [
    '!warden ban !r:a.example 42 true @a:a.example @b:a.example',
    'warden',
    {
      action: 'ban',
      roomId: { id: '!r:a.example', via: [] },
      timeoutSeconds: 42,
      applyToPolicy: true,
      userId: ['@a:a.example', '@b:a.example'],
    },
  ],
  ['!gif “cute cats”', 'gif', { search: 'cute cats' }],
  ['!gif cute cats', 'gif', { search: 'cute cats' }],
  ['!gif "a "b" c"', 'gif', { search: 'a "b" c' }],
  ['!dice 2D6', 'dice', { count: 2, sides: 6 }],
  ['!move a TO b now', 'move', { 'from where': 'a', to: 'b' }],
  ['!brace x}', 'brace', { '{var': 'x' }],
  ['!ops Page sam', 'ops page', { who: 'sam' }],
  ['!ops role sam remove mod', 'revoke', { who: 'sam', role: 'mod' }],
])('%j is %s', ([body, key, values]) => expect(parse(COMMANDS, body)).toEqual([key, values]));

test.for([
  ['!roll ten', 'count must be a whole number from 1 to 100, not "ten". Usage: !roll <count> [sides]'],
  ['!roll 2 many', 'sides must be a whole number, not "many". Usage: !roll <count> [sides]'],
  ['!roll 2 6 7', 'Did not expect "7". Usage: !roll <count> [sides]'],
  ['!roll', 'count is missing. It must be a whole number from 1 to 100. Usage: !roll <count> [sides]'],
  ['!roll --count 2', '--count needs a value: write --count=value. Usage: !roll <count> [sides]'],
  ['!roll --count=1 --count=2', 'count is given twice. Usage: !roll <count> [sides]'],
  ['!p a', 'b is missing. Usage: !Pair <a> <b>'],
  ['!sum 1 x', 'terms must be a whole number, not "x". Usage: !sum <terms…>'],
  [
    '!deploy stagin',
    'environment must be staging or live, not "stagin". Did you mean staging? Usage: !deploy <environment>',
  ],
  [
    '!deploy stauts',
    'environment must be staging or live, not "stauts". Did you mean !deploy status? Usage: !deploy <environment>',
  ],
  ['!admin', 'A subcommand is missing. Usage: !admin ban or !admin kick'],
  [
    '!admin kcik',
    'There is no subcommand "kcik". Did you mean !admin kick? Usage: !admin ban or !admin kick',
  ],
  ['!repo issue close', 'n is missing. It must be a whole number. Usage: !repo [name] issue close <n>'],
  ['!move a into b now', 'Expected "to", not "into". Usage: !move <from where> to <to> now'],
  ['!move a to b', '"now" is missing. Usage: !move <from where> to <to> now'],
  ['!ops role sam remove', 'role is missing. Usage: !ops role <who> remove <role>'],
  ['!ops pgae sam', /^There is no subcommand "pgae". Did you mean !ops page\? Usage: /],
])('%j is refused with the cause and the usage', ([body, message]) =>
  expect(parse(COMMANDS, body))[typeof message === 'string' ? 'toBe' : 'toMatch'](message),
);

test.for(['!', '!pairs a b', '!pair@other:a.example a b', '!deploy status@other:a.example', '!constructor'])(
  '%j is no command',
  (body) => expect(parse(COMMANDS, body)).toBeUndefined(),
);

describe('pills', () => {
  const KICK = compile(
    {
      name: 'kick',
      arguments: [{ name: 'who', type: 'user_id' }, text('why', { rest: true, required: false })],
    },
    { name: 'all', arguments: [{ name: 'who', type: 'user_id', variadic: true }] },
    { name: 'go', arguments: [{ name: 'room', type: 'room_id' }, text('word', { required: false })] },
  );
  const ANN = 'https://matrix.to/#/@ann:a.example';
  const pill = (label, href = ANN) => `<a href="${href}">${label}</a>`;

  test.for([
    ['Element Web', 'Ann Lee', pill('Ann Lee')],
    ['Element X on Android', `[@ann:a.example](${ANN})`, pill('@ann:a.example')],
    ['Element X on iOS', `[Ann Lee](${ANN})`, pill('Ann Lee')],
    ['an unescaped label', `[Ann :] Lee](${ANN})`, undefined],
    ['Cinny', '@ann:a.example', pill('Ann Lee')],
    ['gomuks', 'Ann Lee', pill('Ann Lee', 'https://matrix.to/#/%40ann%3Aa.example')],
    ['a matrix: link', 'Ann', pill('Ann', 'matrix:u/ann:a.example')],
    ['a name with quotes', '"Ann" & <Lee', pill('&quot;Ann&quot; &amp; &lt;Lee')],
    ['a name that is the command', 'kick', pill('kick')],
    ['a name that is a flag', '--why=x', pill('--why=x')],
    ['a name that is another ID', '@bo:a.example', pill('@bo:a.example')],
    ['a name that is a link', '[x](matrix:u/bo:a.example)', pill('[x](matrix:u/bo:a.example)')],
    ['a pill in quotes', '"Ann Lee"', `"${pill('Ann Lee')}"`],
  ])('%s gives the ID in the link, and the free text of body', ([, label, html]) => {
    const formatted_body = html && `!kick ${html} 2<em>3</em>4`;
    expect(parse(KICK, `!kick ${label} 2*3*4`, { formatted_body })).toEqual([
      'kick',
      { who: '@ann:a.example', why: '2*3*4' },
    ]);
  });

  test('two people of one name stay apart', () => {
    const formatted_body = `!all ${pill('Ann Lee')}, @c:a.example ${pill('Ann Lee', 'https://matrix.to/#/@b:a.example')}`;
    expect(parse(KICK, '!all Ann Lee, @c:a.example Ann Lee', { formatted_body })[1].who).toEqual([
      '@ann:a.example',
      '@c:a.example',
      '@b:a.example',
    ]);
  });

  const ROOM = 'https://matrix.to/#/!r:a.example?via=b.example';
  test.for(['!r:a.example', 'The Lobby', `[The Lobby](${ROOM})`, `The Lobby (${ROOM})`])(
    'a room pill written as %s keeps its via',
    (label) =>
      expect(parse(KICK, `!go ${label} x`, { formatted_body: `!go ${pill('The Lobby', ROOM)} x` })).toEqual([
        'go',
        { room: { id: '!r:a.example', via: ['b.example'] }, word: 'x' },
      ]),
  );
});

test.for([
  [[{ name: 'a', syntax: 'a' }], '[0]: needs either name or syntax'],
  [
    [{ name: 'a' }, { name: 'b', aliases: ['A'] }],
    '[1]: a is already the name or an alias of another command',
  ],
  [[{ syntax: 'a {x}' }, { syntax: 'a {x} {y}' }], 'give it an id'],
  [[{ syntax: '{x} a' }], '[0].syntax: must start with a word of its own'],
  [[{ syntax: 'a {x' }], 'has a { that is never closed'],
  [[{ syntax: 'a {x}{y}' }], 'needs something between'],
  [[{ syntax: 'a {x}', arguments: [] }], '[0].arguments: has 0 entries, but syntax has 1 placeholders'],
  [[{ syntax: 'a {x...} {y}' }], '[0].arguments[0].variadic: takes all that follows, so it must come last'],
  [[{ name: 'a', arguments: [{}] }], '[0].arguments[0].name: is required'],
  [
    [{ name: 'a', arguments: [text('x')], subcommands: [{ name: 'b', arguments: [text('X')] }] }],
    'the name X is already taken',
  ],
  [
    [{ name: 'a', arguments: [text('x', { rest: true })], subcommands: [{ name: 'b' }] }],
    'set arg_fallthrough: false',
  ],
  [[{ name: 'a', arguments: [text('x', { type: 'enum' })] }], 'enum: is required for type: enum'],
  [[{ name: 'a', arguments: [text('x', { min: 0 })] }], 'min: needs type: integer or number'],
  [
    [{ name: 'a', arguments: [integer('x', { max: 5, default: 6 })] }],
    'default: x must be a whole number of at most 5',
  ],
  [
    [{ name: 'a', arguments: [text('x', { matches: '(' })] }],
    'matches: is not a valid pattern: a ( is never closed',
  ],
])('the declaration %j is refused', ([declared, message]) => {
  let refusal;
  try {
    compile(...declared);
  } catch (error) {
    refusal = explain(error);
  }
  expect(refusal).toContain(message);
});

test('500 commands and 8 levels are taken, and one more of either is not', () => {
  const flat = (count) => Array.from({ length: count }, (_, i) => ({ name: `c${i}` }));
  const deep = (levels) => ({ name: 'c', subcommands: levels > 1 ? [deep(levels - 1)] : [] });
  expect(compile(...flat(500)).all).toHaveLength(500);
  expect(parse(compile(deep(8)), '!c c c c c c c c')).toEqual(['c c c c c c c c', {}]);
  expect(() => compile(...flat(501))).toThrow(
    expect.objectContaining({ issues: [{ path: '', message: expect.stringContaining('limit of 500') }] }),
  );
  expect(() => compile(deep(9))).toThrow(
    expect.objectContaining({
      issues: [expect.objectContaining({ message: expect.stringContaining('limit of 8') })],
    }),
  );
});

const AWKWARD = [
  ' ',
  '\n',
  '\u00a0',
  '"',
  '“',
  '”',
  '„',
  '\\',
  '--',
  '--a0=',
  '—',
  '=',
  '[',
  '](',
  ')',
  '@',
  ':',
  '😀',
  'a',
  '1',
  'https://matrix.to/#/@a:b',
];
const awkwardText = fc.array(fc.constantFrom(...AWKWARD), { maxLength: 8 }).map((pieces) => pieces.join(''));

test('a written invocation parses back to its values', () => {
  const server = fc.constantFrom('a.example', '[::1]:8448');
  const id = (sigil) =>
    fc
      .tuple(fc.stringMatching(/^[a-z"/?% ]{1,6}$/), server)
      .map(([local, host]) => `${sigil}${local}:${host}`);
  const VALUES = {
    string: awkwardText,
    integer: fc.maxSafeInteger(),
    number: fc.double({ noNaN: true, noDefaultInfinity: true }).map((number) => number + 0),
    boolean: fc.boolean(),
    enum: fc.constantFrom('a b', '--a0', 'C'),
    user_id: id('@'),
    room_id: fc.record({ id: id('!'), via: fc.array(server, { maxLength: 2 }) }),
    room_alias: id('#'),
    event_id: id('$'),
    server_name: server,
    permalink: fc.constant('https://matrix.to/#/!r:a.example/$e:a.example'),
  };
  const entry = (isLast) =>
    fc
      .record({
        type: fc.constantFrom(...Object.keys(VALUES)),
        required: fc.boolean(),
        greedy: isLast ? fc.constantFrom('', 'variadic', 'rest') : fc.constant(''),
      })
      .chain(({ type, required, greedy }) => {
        const declared = {
          type,
          required,
          variadic: greedy === 'variadic',
          rest: greedy === 'rest' && type === 'string',
          ...(type === 'enum' && { enum: ['a b', '--a0', 'C'] }),
        };
        const value = declared.variadic
          ? fc.array(VALUES[type], { minLength: 1, maxLength: 3 })
          : VALUES[type];
        return fc.tuple(
          fc.constant(declared),
          required ? value : fc.option(value, { nil: undefined, freq: 2 }),
        );
      });
  fc.assert(
    fc.property(fc.array(entry(false), { maxLength: 3 }), entry(true), (first, last) => {
      const entries = [...first, last];
      const commands = compile({
        name: 'c',
        arguments: entries.map(([declared], i) => ({ name: `a${i}`, ...declared })),
      });
      const values = Object.fromEntries(
        entries.flatMap(([, value], i) => (value === undefined ? [] : [[`a${i}`, value]])),
      );
      expect(parse(commands, writeInvocation('!', commands.all[0], values))).toEqual(['c', values]);
    }),
    { numRuns: 1500 },
  );
});

test('no text makes the parser throw, and a known command always gets an answer', () => {
  const word = fc.constantFrom(...COMMANDS.byWord.keys());
  const tail = fc.array(
    fc.oneof(
      awkwardText,
      fc.string({ unit: 'binary', maxLength: 4 }),
      fc.constantFrom('--text', '--count=', ' to ', 'd', '\ud800'),
    ),
    { maxLength: 6 },
  );
  fc.assert(
    fc.property(word, tail, awkwardText, (name, pieces, label) => {
      const formatted_body = `<a href="https://matrix.to/#/@a:b">${label}</a>${pieces[0]}<a href="matrix:r/a:b">`;
      expect(parse(COMMANDS, `!${name} ${pieces.join('')}`, { formatted_body })).toBeDefined();
    }),
    { numRuns: 3000 },
  );
});
