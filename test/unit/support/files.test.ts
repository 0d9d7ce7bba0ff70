import { expect, test } from 'vitest';
import { explain } from '../../../src/support/refusal.ts';
import { decodeText, parseYaml } from '../../../src/support/yaml.ts';

const TEXT = 'id: café\nhelp: |\n  one\n  two\n';

function read(bytes) {
  try {
    return parseYaml(decodeText(Buffer.from(bytes)));
  } catch (error) {
    return explain(error);
  }
}

test.for([
  ['a byte-order mark', `\ufeff${TEXT}`],
  ['CRLF', TEXT.replaceAll('\n', '\r\n')],
  ['UTF-16', Buffer.from(`\ufeff${TEXT}`, 'utf16le')],
  ['big-endian UTF-16 with no mark', Buffer.from(TEXT, 'utf16le').swap16()],
  ['empty documents', `---\n---\n${TEXT}---\n# nothing\n`],
  ['a merge key', '<<: &base {id: café}\nhelp: "one\\ntwo\\n"'],
])('a file with %s reads as a clean one', ([, bytes]) =>
  expect(read(bytes)).toEqual([{ id: 'café', help: 'one\ntwo\n' }]),
);

test.for([
  ['id: a\nroom: !abc:a.example', 'line 2: !abc:a.example is read as a YAML tag; put the value in quotes'],
  ['id: a\nsigil: !', 'line 2: ! is read as a YAML tag; put the value in quotes'],
  ['rooms:\n  - #lobby:a.example', 'line 2: #lobby:a.example is read as a comment; put the value in quotes'],
  [
    'id: a\nrooms: [#lobby:a.example]\nb: 1',
    'line 2: #lobby:a.example is read as a comment; put the value in quotes',
  ],
  ['ignore:\n  - @ana:a.example', /line 2: .*put the value in quotes/],
  ['a:\n\tb: 1', /line 2: .*indent with spaces/],
  ['id: a\nsigil !\nhelp: b', /^[^:]*line 2: this is not "key: value"; check for a colon/],
  ['id: a\nhelp: Note: this', /line 2: there is a second key .*if it holds a colon$/],
  ["id: a\nhelp: 'open\nsigil: x\nname: y", 'line 2: a quote is not closed'],
  ['a: [1, 2\nb: 3', /line 2: .*each \[ and \{ is closed/],
  ['a: "C:\\dir"', /line 1: a backslash in double quotes/],
  ['allow:\n  - *:a.example', /line 2: a leading \* refers to an anchor.*put the value in quotes/],
  ['id: a\nsigil:\u00a0x\nhelp: b', 'line 2: this has a no-break space'],
  ['```yaml\nid: a\n```', 'line 1: this is the fence of a Markdown code block'],
  ['<<: 5', '<< takes only a map'],
  ['a: 1\na: 2', /line 2: .*remove or rename one of the two/],
  [Buffer.from('a: 1\nb: café', 'latin1'), 'Line 2 is not valid UTF-8. Save the file as UTF-8.'],
])('%j is refused with its line and the cure', ([bytes, message]) => expect(read(bytes)).toMatch(message));

test('YAML that expands without bound is refused', () => {
  const levels = Array.from({ length: 12 }, (_, i) => `a${i + 1}: &a${i + 1} [${Array(9).fill(`*a${i}`)}]`);
  expect(read(['a0: &a0 x', ...levels].join('\n'))).toMatch('cannot be expanded');
  expect(read(`a: &a ${'x'.repeat(100_000)}\nb: [${Array(5000).fill('*a')}]`)).toMatch(
    'expand to too much data',
  );
  expect(read('a: &a [*a]')).toMatch('cannot be expanded');
});

test.for(['[', '{a: ', '- ', '? ', 'a: '])('YAML nested without end by %j is refused', (opener) =>
  expect(read(opener.repeat(100_000))).toMatch('line 1: is nested deeper than the limit of 64 levels'),
);
