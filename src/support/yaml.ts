import {
  Composer,
  isAlias,
  isScalar,
  Lexer,
  LineCounter,
  Parser,
  visit,
  type CST,
  type Document,
  type YAMLError,
} from 'yaml';
import { jsonBytes, parseJson } from './json.ts';
import { LIMITS } from './limits.ts';
import { explain, Refusal, type Issue } from './refusal.ts';
import { abbreviate } from './text.ts';

const MOST_FAULTS = 20;
const QUOTE_IT = 'put the value in quotes';

const CHECK_INDENTATION = `check the indentation, or ${QUOTE_IT}`;
const MARKS = `YAML takes a leading &, * or ! for a mark of its own; ${QUOTE_IT}`;
const UNREADABLE = `this cannot be read as YAML; ${CHECK_INDENTATION}`;

const SYNTAX_FAULTS: Partial<Record<YAMLError['code'], string>> = {
  ALIAS_PROPS: MARKS,
  BAD_ALIAS: MARKS,
  BAD_PROP_ORDER: MARKS,
  MULTIPLE_ANCHORS: MARKS,
  MULTIPLE_TAGS: MARKS,
  TAG_RESOLVE_FAILED: MARKS,
  BAD_DIRECTIVE: `a line cannot start with %; ${QUOTE_IT}`,
  BAD_DQ_ESCAPE:
    'a backslash in double quotes starts an escape; use single quotes around text with backslashes',
  BAD_INDENT:
    'this does not line up with the lines before; check the indentation, and that each [ and { is closed',
  BAD_SCALAR_START: `YAML lets no value start with this character; ${QUOTE_IT}`,
  BLOCK_AS_IMPLICIT_KEY: `there is a second key before the first one's value ends; ${CHECK_INDENTATION} if it holds a colon`,
  BLOCK_IN_FLOW: 'inside [ ] or { }, entries take commas and no dashes; check that the bracket is closed',
  KEY_OVER_1024_CHARS: 'a key cannot be longer than 1024 characters',
  MULTILINE_IMPLICIT_KEY:
    'this is not "key: value"; check for a colon with a space after it, and the indentation',
  TAB_AS_INDENT: 'this is indented with a tab; indent with spaces',
};

/** One code covers several missing characters, which only the library's message tells apart. */
const MISSING: readonly [RegExp, string][] = [
  [/closing .?quote/, 'a quote is not closed'],
  [/Comments must/, `a comment needs a space before its #; add one, or ${QUOTE_IT}`],
  [/flow/i, 'a comma, a colon or a closing bracket is missing in [ ] or { }'],
  [/./, 'a colon after a key, or a dash before an item, is missing; check for that, and the indentation'],
];

function wordSyntaxFault({ code, message, pos }: YAMLError, text: string): string {
  const [line = ''] = text.slice(text.slice(0, pos[0]).lastIndexOf('\n') + 1).split('\n', 1);
  // These two come along with text that is copied from a web page.
  if (line.startsWith('```')) return 'this is the fence of a Markdown code block; remove it';
  if (/(^ *-?|:)\u00a0/.test(line)) return 'this has a no-break space; type a plain space in its place';
  const missing = code === 'MISSING_CHAR' ? MISSING.find(([sign]) => sign.test(message))?.[1] : undefined;
  return missing ?? SYNTAX_FAULTS[code] ?? UNREADABLE;
}

function encodingOf(bytes: Uint8Array): string {
  if ((bytes[0] === 0xff && bytes[1] === 0xfe) || (bytes[0] !== 0 && bytes[1] === 0)) return 'utf-16le';
  if ((bytes[0] === 0xfe && bytes[1] === 0xff) || (bytes[0] === 0 && bytes[1] !== 0)) return 'utf-16be';
  return 'utf-8';
}

/** Decodes a file as editors save it: UTF-8 or UTF-16, with or without a byte-order mark, any line ending. */
export function decodeText(bytes: Uint8Array): string {
  const encoding = encodingOf(bytes);
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(bytes).replace(/\r\n?/g, '\n');
  } catch {
    const before = new TextDecoder(encoding).decode(bytes).split('\ufffd', 1).join('');
    throw Refusal.invalid(`Line ${before.split('\n').length} is not valid UTF-8. Save the file as UTF-8.`);
  }
}

interface Fault {
  readonly offset: number;
  readonly message: string;
}

/** YAML reads an unquoted `!room:server` as a tag and `#alias:server` as a comment, and would drop both. It reads `*:server` as a reference. */
function swallowedValues(document: Document, text: string): Fault[] {
  const faults: Fault[] = [];
  const anchors = new Set<string>();
  visit(document, {
    Node(_, node) {
      const offset = node.range?.[0] ?? 0;
      if (node.anchor) anchors.add(node.anchor);
      if (isAlias(node) && node.source !== '' && !anchors.has(node.source)) {
        faults.push({
          offset,
          message: `a leading * refers to an anchor, and there is none of that name above; ${QUOTE_IT}`,
        });
      } else if (node.tag?.startsWith('!')) {
        faults.push({ offset, message: `${node.tag} is read as a YAML tag; ${QUOTE_IT}` });
      } else if (isScalar(node) && node.value === null) {
        const alias = /^ *(#[^\s:]+:[^\s,\]]+)/.exec(text.slice(offset, offset + 300))?.[1];
        if (alias) faults.push({ offset, message: `${alias} is read as a comment; ${QUOTE_IT}` });
      }
    },
  });
  return faults;
}

/** Where a quote opens that is the first fault. The library reports it where the text ends. */
function openQuote(document: Document, text: string): number | undefined {
  let offset: number | undefined;
  visit(document, {
    Scalar(_, { type, range }) {
      const [start = 0, end = 0] = range ?? [];
      if (type?.startsWith('QUOTE') && end === document.errors[0]?.pos[0] && text[end - 1] !== text[start])
        offset = start;
    },
  });
  return offset;
}

function syntaxFaults(document: Document, text: string): Fault[] {
  return document.errors.slice(0, 1).map((error) => {
    const inList = /\[(?:[^\]\n]*,)? *(#[^\s:]+:[^\s,\]]+)/.exec(text);
    if (inList && inList.index <= error.pos[0]) {
      return { offset: inList.index, message: `${inList[1]} is read as a comment; ${QUOTE_IT}` };
    }
    return { offset: openQuote(document, text) ?? error.pos[0], message: wordSyntaxFault(error, text) };
  });
}

/** Parses step by step to watch the depth: what builds the documents is recursive, and a full stack can end the process. */
function* syntaxTrees(text: string, lineCounter: LineCounter): Generator<CST.Token> {
  const parser = new Parser(lineCounter.addNewLine);
  lineCounter.addNewLine(0);
  for (const lexeme of new Lexer().lex(text)) {
    for (const token of parser.next(lexeme)) {
      yield token;
      if (token.type === 'error') return;
    }
    // Besides the collections, the stack holds the document and a scalar.
    if (parser.stack.length > LIMITS.jsonLevels + 2) {
      const message = `is nested deeper than the limit of ${LIMITS.jsonLevels} levels`;
      const path = `line ${lineCounter.linePos(parser.offset).line}`;
      throw Refusal.invalid('The YAML is not valid.', [{ path, message }]);
    }
  }
  yield* parser.end();
}

/** The library's own check compares every key with every other, which takes minutes for a large map. */
function duplicateKeys(document: Document): Fault[] {
  const faults: Fault[] = [];
  visit(document, {
    Map(_, { items }) {
      const seen = new Set<string>();
      for (const { key } of items) {
        if (!isScalar(key) || typeof key.value === 'symbol') continue;
        const name = String(key.value);
        const message = `the key ${abbreviate(name, 60)} occurs twice; remove or rename one of the two`;
        if (seen.has(name)) faults.push({ offset: key.range?.[0] ?? 0, message });
        seen.add(name);
      }
    },
  });
  return faults;
}

/** Parses YAML (and so JSON) into its non-empty documents, or refuses it with the line of each fault. */
export function parseYamlDocuments(text: string): Document[] {
  const lineCounter = new LineCounter();
  const composer = new Composer({ merge: true, uniqueKeys: false, logLevel: 'error' });
  const documents = [...composer.compose(syntaxTrees(text, lineCounter), true, text.length)];
  const issues = documents
    .flatMap((document) => [
      ...syntaxFaults(document, text),
      ...duplicateKeys(document),
      ...swallowedValues(document, text),
    ])
    .slice(0, MOST_FAULTS)
    .map(({ offset, message }): Issue => ({ path: `line ${lineCounter.linePos(offset).line}`, message }));
  if (issues.length > 0) throw Refusal.invalid('The YAML is not valid.', issues);
  return documents.filter(({ contents }) => contents && !(isScalar(contents) && contents.value === null));
}

/** A document as plain JSON data, with its anchors expanded. */
export function documentValue(document: Document): unknown {
  try {
    let bytes = 0;
    // Counting while serialising stops an expansion long before it fills the memory.
    const json = JSON.stringify(document.toJS({ maxAliasCount: 10_000 }), (key, value: unknown) => {
      bytes += key.length + (typeof value === 'object' ? 1 : jsonBytes(value));
      if (bytes > 2 * LIMITS.manifestBytes) throw new RangeError();
      return value;
    });
    return parseJson(json);
  } catch (error) {
    const cause = /^Merge/.test(explain(error))
      ? '<< takes only a map, or a list of maps'
      : 'its anchors expand to too much data, or one holds itself';
    throw Refusal.invalid(`The YAML cannot be expanded: ${cause}.`);
  }
}

export function parseYaml(text: string): unknown[] {
  return parseYamlDocuments(text).map(documentValue);
}
