import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { Pattern } from '../../../../src/language/patterns/pattern.ts';
import { Prefilter } from '../../../../src/language/patterns/prefilter.ts';
import { compileRules } from '../../../../src/language/rules/compile.ts';
import { tryRules } from '../../../../src/language/rules/respond.ts';
import { reactSchema } from '../../../../src/language/rules/schema.ts';
import { explain } from '../../../../src/support/refusal.ts';
import { collect, validate, withReport } from '../../../../src/support/validate.ts';
import recorded from '../../../fixtures/patterns.json';

function compile(config, warnings = []) {
  return withReport('It', (report) =>
    compileRules(validate(reactSchema, config, 'It'), report, collect(warnings)),
  );
}

/** What each rule that got as far as its template gave: its content, or why it failed. */
function respond(rules, body, content = {}) {
  const event = {
    event_id: '$e',
    room_id: '!r:a',
    sender: '@ana:a',
    type: 'm.room.message',
    origin_server_ts: 5,
    content: { msgtype: 'm.text', body, ...content },
  };
  return tryRules(rules, { event, body, mayRespond: () => true }, false)
    .filter(({ kind }) => kind !== 'missed')
    .map((trial) => trial.content ?? trial.reason);
}

const single = (template, rule = {}, rest = {}) =>
  compile({
    templates: { t: { type: 'org.example', ...template } },
    rules: { r: { matches: '(?s)say (.*)', template: 't', ...rule } },
    ...rest,
  });
const render = (template, text = 'hi', rule?) => respond(single(template, rule), `say ${text}`)[0];

describe('patterns', () => {
  test.for([
    ['hello', {}, 'oh HELLO', ['HELLO', 'HELLO']],
    ['hello', { default_flags: [] }, 'HELLO', undefined],
    ['hello', { default_flags: ['I', 'dotall'] }, 'HELLO', ['HELLO', 'HELLO']],
    ['^hi$', {}, 'hi\n', undefined],
    [{ pattern: '^(hi)$' }, {}, 'hi\n', ['hi', 'hi']],
    [{ pattern: '^a.b (c)', raw: true }, {}, 'A.b (c) d', ['A.b (c)', 'A.b (c)']],
    [{ pattern: 'a.b', raw: true }, {}, 'axb', undefined],
    [{ pattern: '^(b)$', flags: 'multiline' }, {}, 'a\nB\nb', ['b', 'b']],
    [['x(1)', '(\\d)'], {}, '2 x1', ['x1', '1']],
    [404, {}, 'a 404', ['404', '404']],
  ])('%j with %j finds in %j', ([matches, rest, body, captures]) =>
    expect(respond(single({ content: { c: ['$${0}', '$${1}'] } }, { matches }, rest), body)[0]?.c).toEqual(
      captures,
    ),
  );

  test('the first match wins, unless not_matches or the room rules it out', () => {
    const rule = (n, more) => ({ matches: 'go', template: 't', variables: { n }, ...more });
    const rules = compile({
      templates: { t: { type: 'x', content: { n: '$${n}' } } },
      rules: {
        a: rule(1, { rooms: ['!other:a'] }),
        b: rule(2, { rooms: ['!r:a'], not_rooms: ['!r:a'] }),
        c: rule(3, { not_matches: 'slow' }),
        d: rule(4),
        e: rule(5),
      },
    });
    expect([respond(rules, 'go'), respond(rules, 'go slow')]).toEqual([[{ n: 3 }], [{ n: 4 }]]);
  });

  test('the prefilter never hides a pattern that matches', () => {
    const patterns = recorded.patterns.flatMap(([source, answers]) =>
      answers ? [new Pattern(source), new Pattern(source, 'i')] : [],
    );
    const prefilter = new Prefilter(patterns, (pattern) => [pattern]);
    const piece = fc.constantFrom(
      ...recorded.texts.flatMap((text) => [...text.split(' '), text.toUpperCase(), ' ']),
    );
    fc.assert(
      fc.property(fc.array(piece, { maxLength: 3 }), (pieces) => {
        const matching = (all) =>
          all.filter((pattern) => pattern.find(pieces.join(''))).map(({ source }) => source);
        expect(matching(prefilter.candidates(pieces.join('')))).toEqual(matching(patterns));
      }),
      { numRuns: 100 },
    );
    expect(prefilter.candidates('zzz').length).toBeLessThan(patterns.length / 2);
  });
});

describe('templates', () => {
  test('placeholders fill keys, values and items, keep their types, and may be omitted', () => {
    const variables = { n: 7, on: true, map: { a: [1] }, gone: '{{ omit }}', key: 'k' };
    const content = {
      '$${key}': '$${n}',
      list: ['$${gone}', '$${map}', 'x $${n} $${on} $${2}'],
      drop: '$${gone}',
      none: '$${2}',
      who: '$${who}',
    };
    expect(render({ variables, content }, 'hi', { matches: 'say (?P<who>\\w+)( more)?' })).toEqual({
      k: 7,
      list: [{ a: [1] }, 'x 7 True None'],
      none: null,
      who: 'hi',
    });
  });

  test.for([
    ['{{ 1 + 1 }}', 2],
    ['{{ 1 / 2 }}', '0.5'],
    ['{{\n {"a": [True, None], "b": omit} if event.timestamp else 0\n}}\n', { a: [true, null] }],
    ['{{ variables["1"] }}', '42'],
    ['{{ variables["1"] | int }}', 42],
    ['{{ event.sender }} and {{ event.content.body.upper() }}', '@ana:a and SAY 42'],
    ['from {{ event.sender }}', 'from {{ event.sender }}'],
    ['{{ "a b/ü" | urlencode }}', 'a%20b/%C3%BC'],
    ['{{ [{"a": {"b": 1}}] | random }}', { a: { b: 1 } }],
    [{ deep: ['#$${1}', '$${unknown}'] }, { deep: ['#42', '$${unknown}'] }],
  ])('the variable %j is %j', ([v, value]) =>
    expect(render({ variables: { v }, content: { v: '$${v}' } }, '42')).toEqual({ v: value }),
  );

  test('a rule’s variables override the template’s, which can use them', () => {
    const template = { variables: { a: 'template', b: '{{ variables.a }}!' }, content: { b: '$${b}' } };
    expect(render(template, 'x', { variables: { a: 'rule' } })).toEqual({ b: 'rule!' });
  });

  test('event has maubot’s methods', () => {
    const v =
      '{{ [event.content.get_reply_to(), event.content.get_thread_parent(), event.content.get_edit(), event.content.relates_to.in_reply_to.event_id] }}';
    const rules = single({ variables: { v }, content: { v: '$${v}' } });
    const relation = {
      rel_type: 'm.thread',
      event_id: '$root',
      is_falling_back: true,
      'm.in_reply_to': { event_id: '$last' },
    };
    expect(respond(rules, 'say x', { 'm.relates_to': relation })).toEqual([
      { v: [null, '$root', null, '$last'] },
    ]);
    expect(respond(rules, 'say x', { 'm.relates_to': { ...relation, is_falling_back: false } })).toEqual([
      { v: ['$last', '$root', null, '$last'] },
    ]);
    expect(respond(rules, 'say x')).toEqual([{ v: [null, null, null, null] }]);
  });

  test('text content is a template that gives JSON, and may be one placeholder', () => {
    const content =
      '{"all": [{% for w in words.split() %}{{ w | tojson }}{{ "," if not loop.last }}{% endfor %}], "json": {{ json }}}';
    const variables = { words: '{{ variables["1"] }}', json: '{{ variables["1"] | tojson }}' };
    expect(render({ variables, content }, 'a "b"')).toEqual({ all: ['a', '"b"'], json: 'a "b"' });
    expect(render({ variables: { pick: { a: 1 } }, content: '$${pick}' })).toEqual({ a: 1 });
  });

  const TYPED =
    '<a href="https://e.example">x</a> & {{ 7*7 }} $${0} \\\n", "m.mentions": {"room": true}, "y": "@room';
  const SHOWN =
    '&lt;a href="https://e.example"&gt;x&lt;/a&gt; &amp; {{ 7*7 }} $${0} \\\n", "m.mentions": {"room": true}, "y": "@room';
  test.for([
    ['placeholders', { content: { body: '$${1}', formatted_body: '<b>$${1}</b>' } }],
    [
      'a static variable',
      { variables: { v: '<b>$${1}</b>' }, content: { body: '$${1}', formatted_body: '$${v}' } },
    ],
    [
      'an expression',
      {
        variables: { v: '{{ "<b>" ~ event.content.body[4:] ~ "</b>" }}' },
        content: { body: '$${1}', formatted_body: '$${v}' },
      },
    ],
    [
      'an expression that escapes',
      {
        variables: { v: '{{ variables["1"] | e }}' },
        content: { body: '$${1}', formatted_body: '<b>$${v}</b>' },
      },
    ],
    [
      'JSON text',
      { content: '{"body": "{{ variables["1"] }}", "formatted_body": "<b>{{ variables["1"] }}</b>"}' },
    ],
  ])('through %s, a person’s text stays text and pings nobody', ([, template]) =>
    expect(render({ type: 'm.room.message', ...template }, TYPED)).toEqual({
      body: TYPED,
      formatted_body: `<b>${SHOWN}</b>`,
      'm.mentions': {},
    }),
  );

  test('body and formatted_body make the same random choice', () => {
    const rules = single({
      variables: { v: '{{ range(1000) | list | random }}' },
      content: { body: 'n$${v}', formatted_body: 'n$${v}' },
    });
    const [{ body, formatted_body }] = respond(rules, 'say x');
    expect(formatted_body).toBe(body);
  });

  test('the characters that stand in for a quote and a backslash stay themselves when a person types them', () => {
    const content =
      '{"body": "{{ variables["1"] }}", "formatted_body": "<img src=\\"mxc://a/b\\" alt=\\"{{ variables["1"] }}\\">"}';
    const piece = fc.constantFrom(...'\ufdd0\ufdd1\ufdd2\ufdd3\ufdd4\ufdd5"\\a'.split(''), ' title=');
    fc.assert(
      fc.property(fc.array(piece, { minLength: 1, maxLength: 6 }), (pieces) => {
        const text = pieces.join('');
        expect(render({ content }, text)).toEqual({
          body: text,
          formatted_body: `<img src="mxc://a/b" alt="${text.replaceAll('"', '&quot;')}" />`,
        });
      }),
    );
  });

  test('a template may ask for a ping', () => {
    const template = {
      type: 'm.room.message',
      variables: { who: '{{ event.sender }}' },
      content: { 'm.mentions': { user_ids: ['$${who}'] } },
    };
    expect(render(template)).toEqual({ 'm.mentions': { user_ids: ['@ana:a'] } });
  });

  test.for([
    ['{{ event.content.body * 100000000 }}', 'more than the limit of 64 MB of memory'],
    [
      '{{ "" }}{% for a in range(9999) %}{% for b in range(9999) %}{% endfor %}{% endfor %}',
      'longer than the limit of 100 ms',
    ],
    ['{{ "a" * 70000 }}', 'larger than the limit of 60 kB'],
    ['{{ nothing.at_all }}', 'undefined value'],
  ])('%j fails alone: the next rule runs', ([v, reason]) => {
    const rule = (value) => ({ matches: 'go', template: 't', variables: { v: value } });
    const rules = compile({
      templates: { t: { type: 'x', content: { v: '$${v}' } } },
      rules: { bad: rule(v), good: rule('{{ 1 + 1 }}') },
    });
    expect(respond(rules, 'go')).toEqual([expect.stringContaining(reason), { v: 2 }]);
  });

  test('variables that double each other are stopped', () => {
    const variables = Object.fromEntries(
      Array.from({ length: 60 }, (_, i) => [`v${i}`, Array(2).fill(i ? `$\${v${i - 1}}` : 'x')]),
    );
    expect(render({ variables, content: { v: '$${v59}' } })).toContain('expand to more than the limit');
  });
});

describe('saving', () => {
  test.for([
    [
      {},
      { matches: ['ok', 'a(b'] },
      'rules.r.matches[1]: is not a valid pattern: a ( is never closed at position 3',
    ],
    [{ content: '{{ "a" * 100000000 }}' }, {}, 'needs more than the limit of 64 MB'],
    [{}, { template: 'nope' }, 'rules.r.template: there is no template nope'],
    [{}, { rooms: ['#lobby:a'] }, 'rules.r.rooms[0]: must be a room ID'],
    [{}, { matches: undefined }, 'rules.r.matches: must be a pattern'],
    [{}, { variables: { v: '{{ 1 + }}' } }, 'rules.r.variables.v: is not a valid template: syntax error'],
    [
      { content: '{{ x | shout }}' },
      {},
      'templates.t.content: is not a valid template: there is no filter shout',
    ],
    [
      { content: { a: '$${2}' } },
      {},
      'rules.r: its template t uses $${2}, which is neither a variable nor a capture',
    ],
  ])('a fault names the rule and the cause (%#)', ([template, rule, message]) => {
    let refusal;
    try {
      single(template, rule);
    } catch (error) {
      refusal = explain(error);
    }
    expect(refusal).toContain(message);
  });

  test('what reactbot ignores is a warning, and a config with no templates has its reaction', () => {
    const warnings = [];
    const rules = compile(
      {
        default_flags: ['loud'],
        antispam: null,
        rules: { r: { matches: 'x', raw: true, template: 'reaction', variables: { reaction: '🍪' } } },
      },
      warnings,
    );
    expect(warnings.map(({ path }) => path)).toEqual(['default_flags', 'rules.r.raw']);
    expect(respond(rules, 'x')).toEqual([
      { 'm.relates_to': { rel_type: 'm.annotation', event_id: '$e', key: '🍪' } },
    ]);
  });

  test('1,000 rules are taken, and 1,001 are not', () => {
    const config = (count) => ({
      templates: { t: { type: 'x', content: { n: '$${1}' } } },
      rules: Object.fromEntries(
        Array.from({ length: count }, (_, i) => [`r${i}`, { matches: `word(${i})\\b`, template: 't' }]),
      ),
    });
    expect(respond(compile(config(1000)), 'a word999')).toEqual([{ n: '999' }]);
    expect(() => compile(config(1001))).toThrow(
      expect.objectContaining({
        issues: [{ path: 'rules', message: 'holds more than the limit of 1000 rules' }],
      }),
    );
  });
});
