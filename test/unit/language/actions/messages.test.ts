import fc from 'fast-check';
import { DomUtils, parseDocument } from 'htmlparser2';
import { expect, test } from 'vitest';
import { htmlToText, sanitize } from '../../../../src/language/actions/html.ts';
import { composeMessage } from '../../../../src/language/actions/message.ts';
import { replacement } from '../../../../src/language/actions/relations.ts';
import { readAnswer } from '../../../../src/language/actions/schema.ts';
import { splitHtml, splitText } from '../../../../src/language/actions/split.ts';
import { jsonBytes } from '../../../../src/support/json.ts';

const textOf = (html) => DomUtils.textContent(parseDocument(html));
const awkward = fc.string({
  unit: fc.constantFrom('a', ' ', '\n', '😀', '"', '\\', '\x01', 'é', '&', '<'),
  maxLength: 300,
  size: 'max',
});

test('split text joins up again, within the budget and with no broken character', () => {
  fc.assert(
    fc.property(awkward, fc.integer({ min: 30, max: 200 }), (text, budget) => {
      const pieces = splitText(text, budget);
      expect(pieces.join('')).toBe(text);
      expect(pieces.filter((piece) => jsonBytes(piece) > budget || !piece.isWellFormed())).toEqual([]);
    }),
  );
});

test('split HTML keeps all its text, in pieces that are well-formed and within the budget', () => {
  const { html } = fc.letrec((tie) => ({
    html: fc
      .array(
        fc.oneof(
          { maxDepth: 3 },
          awkward.map((text) => text.replaceAll('<', '&lt;')),
          fc.constant('<br>'),
          tie('element'),
        ),
        { maxLength: 4 },
      )
      .map((parts) => parts.join('')),
    element: fc
      .tuple(fc.constantFrom('b', 'blockquote', 'pre', 'span data-mx-spoiler="x"'), tie('html'))
      .map(([tag, inner]) => `<${tag}>${inner}</${tag.split(' ')[0]}>`),
  }));
  fc.assert(
    fc.property(html.map(sanitize), (whole) => {
      const pieces = splitHtml(whole, 400);
      expect(pieces.map(textOf).join('')).toBe(textOf(whole));
      for (const piece of pieces) {
        expect(jsonBytes(piece)).toBeLessThanOrEqual(400);
        expect(piece.match(/<(?!br)\w/g)?.length).toBe(piece.match(/<\//g)?.length);
      }
    }),
  );
});

test('a split list goes on counting', () => {
  const items = Array.from({ length: 30 }, (_, i) => `<li>item ${i + 1}</li>`);
  const lines = splitHtml(`<ol>${items.join('')}</ol>`, 200).flatMap((piece) =>
    htmlToText(piece).split('\n'),
  );
  expect(lines).toEqual(items.map((_, i) => `${i + 1}. item ${i + 1}`));
});

test.for([
  ['text', '\x01'.repeat(70_000)],
  ['markdown', `\`\`\`\n${'<&>"'.repeat(30_000)}\n\`\`\``],
  ['html', `<ol start="999999999999">${'<li>x</li>'.repeat(20_000)}</ol>`],
  [
    'html',
    `<a href="https://a.example/${'"'.repeat(3900)}">${'x '.repeat(50_000)}</a>`.replace(
      /"{3900}/,
      '&quot;'.repeat(3900),
    ),
  ],
])('every piece of awkward %s fits an event, even as an edit (%#)', ([field, value]) => {
  const mentions = { user_ids: Array.from({ length: 300 }, (_, i) => `@somebody${i}:a.example`) };
  const [action] = readAnswer({ [field]: value, mentions, extra: { pad: 'x'.repeat(12_000) } }, 'The answer');
  const { pieces, warning } = composeMessage(action);
  expect(warning).toBeUndefined();
  expect(Math.max(...pieces.map((piece) => jsonBytes(replacement('$e', piece))))).toBeLessThan(64_000);
});

test.for([
  ['<p>a</p>\n<p>b<br>c</p>', 'a\nb\nc'],
  [
    '<a href="https://a.example">site</a> <a href="https://matrix.to/#/@a:b">Ann</a>',
    'site (https://a.example) Ann',
  ],
  ['<pre><code>a\n\n  b &lt; c</code></pre>', 'a\n\n  b < c'],
  ['<img src="https://a.example/x.png" alt="chart">', 'chart (https://a.example/x.png)'],
])('the plain body of %j is %j', ([html, text]) => expect(htmlToText(sanitize(html))).toBe(text));

test.for([
  [{ type: 'reply' }, 'actions[0]', 'needs exactly one of text, markdown, html'],
  [
    { type: 'send', text: '', extra: { formatted_body: '<script>' } },
    'actions[0].extra.formatted_body',
    "is set by the action's own fields",
  ],
  [
    { type: 'event', event_type: 'x', state_key: '..', content: {} },
    'actions[0].state_key',
    'cannot be . or ..',
  ],
  [
    { type: 'file', name: 'a', mimetype: 'a/b\r\nx: y', data: '' },
    'actions[0].mimetype',
    'must be a media type, such as image/png',
  ],
  [{ type: 'file', name: 'a', mimetype: 'a/b', data: 'not base64!' }, 'actions[0].data', 'must be base64'],
])('the action %j is refused', ([action, path, message]) => {
  expect(() => readAnswer({ actions: [action] }, 'The answer')).toThrow(
    expect.objectContaining({ issues: [{ path, message }] }),
  );
});
