import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { checkHookTemplate } from '../../../../src/language/hooks/template.ts';
import { contentFor, planFor, shownFor } from '../../../support/hook-plans.ts';

describe('with no template', () => {
  test.for([
    [{ text: '*a* <i>' }, '<em>a</em> &lt;i&gt;'],
    [{ text: 'a', username: '*ci*' }, '<b>*ci*:</b> a'],
    [{ text: 'a', html: '<u onclick="x">b</u><script>c</script>' }, '<u>b</u>'],
    [{ a: ['```'] }, '<pre><code class="language-json">{\n  "a": [\n    "```"\n  ]\n}</code></pre>'],
  ])('%j is rendered', ([body, expected]) => expect(shownFor('json', body)).toBe(expected));

  test('a body of text is posted as it is', () =>
    expect(shownFor('json', '[prod] *done*', { contentType: 'text/plain' })).toBe('[prod] *done*'));

  test('@room in the text notifies', () =>
    expect(contentFor('json', { text: '@room down' })['m.mentions']).toEqual({ room: true }));
});

describe('a template', () => {
  test('broken JSON is refused whatever its content type, and never reaches the template as text', () =>
    expect(() => planFor('json', '{"a": 1,}', { template: 'x', contentType: 'text/plain' })).toThrow(
      'not valid JSON',
    ));

  const shown = (template, body) => shownFor('json', body, { template });

  test.for([
    ['**{{ body.v }}**', ' *a* ', '<strong> *a* </strong>'],
    ['`{{ body.v }}`', 'a` <b> \\', '<code>a` &lt;b&gt; \\</code>'],
    ['```\n{{ body.v }}\n```', 'a\n```\n# b', '<pre><code>a\n```\n# b\n</code></pre>'],
    ['- {{ body.v }}', 'a\n\n# b', '<ul><li>a<br /><br /># b</li></ul>'],
    ['[go]({{ body.v }})', 'https://a.example/a b)?c&d', '<a href="https://a.example/a%20b)?c&amp;d">go</a>'],
    ['[go]({{ body.v }})', 'javascript:a', '[go](javascript:a)'],
    ['{{ body.v | safe }}', '*a*', '<em>a</em>'],
    ['{{ body.v ~ "!" | safe }} {{ body.v | tojson }}', '*a*', '*a*! "*a*"'],
    ['{% if body.v == "a_b" %}{{ body.v.split("_")[1] | upper }}{% endif %}', 'a_b', 'B'],
    ['{% macro m(x) %}**{{ x }}**{% endmacro %}{{ m(body.v) | safe }}', '_a_', '<strong>_a_</strong>'],
    ['a {{- {"k": {"l": "}}"}}.k.l -}} {# {{ #}{% raw %}{{ b }}{% endraw %}', '', 'a}}{{ b }}'],
    ['a{{ body.no.such.key }} :{{ body.v }}:', 'tada', 'a 🎉'],
  ])('%j with %j is rendered', ([template, v, expected]) => expect(shown(template, { v })).toBe(expected));

  test('pings the room by its own words, and never by a value', () => {
    const mentions = (template) => contentFor('json', { v: '@room' }, { template })['m.mentions'];
    expect([mentions('@room {{ 1 }}'), mentions('{{ body.v }}')]).toEqual([{ room: true }, {}]);
  });

  test('shows any value as the text that it is', () => {
    const marks = fc.constantFrom(
      ...'*_`[]()<>#|\\&!~-:@ \na1',
      '```',
      '@room',
      'https://a.example',
      '&lt;',
      '{{ 1 }}',
    );
    fc.assert(
      fc.property(fc.string({ unit: marks }), (v) => {
        const content = contentFor('json', { v }, { template: '**<{{ body.v }}>**' });
        expect(content.body).toBe(`<${v}>`);
        expect(content.formatted_body.replaceAll('<br />', '')).toMatch(/^<strong>[^<]*<\/strong>$/);
        expect(content['m.mentions']).toEqual({});
      }),
    );
  });

  test.for(['{% if body.v == "x" %}a{% endif %}\n', '{{ body.v }}'])(
    '%j posts nothing if it is empty',
    (template) => expect(planFor('json', { v: ' \n' }, { template }).tasks).toEqual([]),
  );

  test.for([
    ['\n{{ body.v.nope() }}', 400, 'no method named nope on line 2'],
    ['{{ body.v * 100000000 }}', 400, 'limit of 64 MB of memory'],
    ['{% for a in range(9999) %}{% for b in range(9999) %}{% endfor %}{% endfor %}', 503, 'limit of 100 ms'],
  ])('%j is refused with %i, and the next one works', ([template, status, words]) => {
    expect(() => shown(template, { v: 'a' })).toThrow(
      expect.objectContaining({ status, message: expect.stringContaining(words) }),
    );
    expect(shown('{{ body.v }}', { v: 'a' })).toBe('a');
  });

  test.for([
    ['{{ body.a | default("b") }}', undefined],
    ['\n{{ body.a', 'syntax error: the template ends too soon, before }} on line 2'],
    ['{{ body.a | shout }}', 'there is no filter shout'],
  ])('the check of %j says %j', ([template, problem]) => expect(checkHookTemplate(template)).toBe(problem));
});

test.each([
  ['{{ a.', 'the template ends too soon, before a name on line 1'],
  ['{% if a %}', 'an end tag such as {% endif %}'],
  ['{{ a b }}', 'a name stands where it cannot, expected }}'],
  ['{{ "a }}', 'a quote is never closed'],
])('the fault of %s is put in plain words', (template, words) =>
  expect(checkHookTemplate(template)).toContain(words),
);
