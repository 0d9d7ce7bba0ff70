import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { CONTENT_BYTES } from '../../../../src/language/actions/content.ts';
import { HOOK_FORMATS } from '../../../../src/model/hook.ts';
import { jsonBytes } from '../../../../src/support/json.ts';
import { Refusal } from '../../../../src/support/refusal.ts';
import { planFor, shownFor } from '../../../support/hook-plans.ts';

const FORM = 'application/x-www-form-urlencoded';

describe('reading a body', () => {
  test.for([
    ['slack', FORM, 'payload=%7B%22text%22%3A%22a+%26+b%22%7D', 'a & b'],
    ['slack', FORM, '{"text":"a=b&c"}', 'a=b&c'],
    ['slack', 'application/json;charset=utf-8', '\ufeff{"text":"é"}', 'é'],
    ['mattermost', '', '{\n"text":"a\n\\"b\\"\tc"}', 'a\n"b"\tc'],
    ['discord', FORM, 'content=a+b', 'a b'],
    ['json', FORM, 'text=a&payload=b', 'a'],
    ['json', FORM, 'backup is done', 'backup is done'],
  ])('%s takes %j with %j', ([format, contentType, body, expected]) =>
    expect(shownFor(format, body, { contentType })).toBe(expected),
  );

  test.for([
    ['slack', '{"text": secret', /^The body is not valid JSON/],
    ['json', '{"text"', /^The body is not valid JSON/],
    ['discord', '[]', 'must be a JSON object'],
    ['json', '['.repeat(65) + ']'.repeat(65), 'limit of 64 levels'],
  ])('%s refuses %j', ([format, body, words]) => expect(() => planFor(format, body)).toThrow(words));
});

describe('a long message', () => {
  const rows = (count) =>
    Array.from({ length: count }, (_, i) => `row ${i} is <https://a.example/${i}|here>`);

  test('is split into events that fit, and pings once', () => {
    const { tasks, warning } = planFor('slack', {
      attachments: [{ text: `<!here>\n${rows(1500).join('\n')}` }],
    });
    const contents = tasks.map(({ content }) => content);
    expect(warning).toBeUndefined();
    expect(contents.length).toBeGreaterThan(3);
    expect(Math.max(...contents.map(jsonBytes))).toBeLessThan((CONTENT_BYTES * 3) / 4);
    expect(contents.map((content) => content['m.mentions'].room)).toEqual(
      contents.map((_, i) => i === 0 || undefined),
    );
    expect(contents.flatMap(({ body }) => body.match(/https:\S+/g))).toHaveLength(1500);
  });

  test('that is too long to render goes as its start and a file', () => {
    const { tasks, warning } = planFor('slack', { text: `<!here> ${rows(15_000).join('\n')}` });
    expect(warning).toContain('sent as plain text');
    expect(tasks).toMatchObject([
      { content: { body: expect.stringMatching(/^@room row 0 is here\n/), 'm.mentions': { room: true } } },
      { kind: 'file', name: 'message.txt' },
    ]);
    expect(Buffer.from(tasks[1].base64, 'base64').toString()).toContain('row 14999 is here');
  });

  test('for which no time is left goes as it was written', () =>
    expect(planFor('mattermost', { text: '*a* <b>' }, { renderMs: 0 })).toMatchObject({
      tasks: [{ content: { body: '*a* <b>' } }],
      warning: expect.stringContaining('sent as plain text'),
    }));

  // Quadratic time would take minutes here.
  test.for(['*a ', '` a', '<a:', '<http://a|', 'http://a.....', ':a', '&gt;', '\t'])(
    'of mrkdwn that repeats %j is read in linear time',
    (unit) => {
      const started = performance.now();
      expect(planFor('slack', { text: `x${unit.repeat(400_000 / unit.length)}x` }).tasks).not.toEqual([]);
      expect(performance.now() - started).toBeLessThan(5000);
    },
  );
});

const KEYS =
  `text content html username attachments blocks embeds components elements fields actions accessory title
  title_link url image_url author_name author_link author footer image name label value description color ts timestamp
  style offset fallback pretext mrkdwn mrkdwn_in link_names allowed_mentions`.split(/\s+/);
const TYPES = `header section context divider image actions markdown rich_text rich_text_list rich_text_quote
  rich_text_preformatted plain_text link emoji date constructor`.split(/\s+/);
const PIECES = [
  ...'*_~`<>|[]()"\'&:\n a',
  '```',
  '<script>',
  '<img src=x>',
  'javascript:a',
  'https://a.example/',
  '<!here>',
];

test.for(HOOK_FORMATS)('any body gives %s safe messages or a refusal', (format) => {
  const leaf = fc.oneof(fc.string({ unit: fc.constantFrom(...PIECES) }), fc.jsonValue({ maxDepth: 0 }));
  const objectOf = (value) =>
    fc
      .tuple(
        fc.dictionary(fc.constantFrom(...KEYS), value, { minKeys: 4, maxKeys: 9 }),
        fc.constantFrom(...TYPES),
      )
      .map(([object, type]) => ({ ...object, type }));
  const below = (value) => fc.oneof(leaf, objectOf(value), fc.array(objectOf(value), { maxLength: 2 }));
  let shown = 0;
  fc.assert(
    fc.property(
      fc.record(Object.fromEntries(KEYS.slice(0, 8).map((key) => [key, below(below(leaf))]))),
      (body) => {
        let tasks = [];
        try {
          ({ tasks } = planFor(format, body));
        } catch (error) {
          expect(error).toBeInstanceOf(Refusal);
        }
        for (const { content } of tasks) {
          const { formatted_body: html = '' } = content;
          expect(html).not.toMatch(/<script|<img/);
          // Only hookshot's `html` may have a link with no scheme, as any message may.
          if (!body.html) expect(html).not.toMatch(/href="(?!https:)/);
          shown++;
        }
      },
    ),
    // Shrinking so large a value takes minutes.
    { numRuns: 200, endOnFailure: true },
  );
  expect(shown).toBeGreaterThan(30);
});
