import { Tokenizer } from 'htmlparser2';
import { asString, type JsonObject } from '../../support/json.ts';
import { readLink } from './links.ts';
import { readWord, type Input, type Pill } from './tokenizer.ts';

// Clients put a pill's ID only in the link of formatted_body, and its label, in one of several forms, in body.
// Values are read from body, which Markdown has not chewed on, so each link must be given its place there.

const LONGEST_LABEL = 300;
const MOST_MISSES = 8;
const MARKDOWN_TARGET = /\]\(((?:https:\/\/matrix\.to\/#\/|matrix:)[^\s)]{1,1000})\)/g;

interface Anchor {
  readonly href: string;
  readonly label: string;
  /** The text between the previous anchor and this one. */
  readonly before: string;
}

function pillFor(href: string, end: number): Pill | undefined {
  const link = readLink(href);
  return link && { end, value: link.eventId ? href : link.id, link: href };
}

/** Labels are not always escaped, so where the brackets do not pair up, the nearest that starts a word is taken. */
function labelStart(text: string, labelEnd: number, earliest: number): number | undefined {
  let depth = 0;
  let nearest: number | undefined;
  for (let at = labelEnd - 1; at >= Math.max(earliest, labelEnd - LONGEST_LABEL); at--) {
    if (text[at] === ']') depth++;
    if (text[at] !== '[') continue;
    const startsWord = at === 0 || /[\s="“]/.test(text.charAt(at - 1));
    if (depth-- <= 0 && startsWord) return at;
    if (startsWord) nearest ??= at;
  }
  return nearest;
}

function markdownPills(text: string): Map<number, Pill> {
  const pills = new Map<number, Pill>();
  let earliest = 0;
  for (const { 0: whole, 1: href = '', index } of text.matchAll(MARKDOWN_TARGET)) {
    const pill = pillFor(href, index + whole.length);
    const start = pill && labelStart(text, index, earliest);
    if (pill && start !== undefined) pills.set(start, pill);
    earliest = index + whole.length;
  }
  return pills;
}

/** Reads tags as they come. The full parser keeps a stack of open ones, whose cost grows with the square of its depth. */
function anchorsIn(html: string): Anchor[] {
  const anchors: Anchor[] = [];
  let open: Omit<Anchor, 'label'> | undefined;
  let [tag, attribute, href, text] = ['', '', '', ''];
  const nameAt = (start: number, end: number): string => html.slice(start, end).toLowerCase();
  const ignore = (): void => undefined;
  const tokenizer = new Tokenizer(
    {},
    {
      onopentagname: (start, end) => void ([tag, href] = [nameAt(start, end), '']),
      onattribname: (start, end) => void (attribute = nameAt(start, end)),
      onattribdata: (start, end) => void (href += attribute === 'href' ? html.slice(start, end) : ''),
      onattribentity: (code) => void (href += attribute === 'href' ? String.fromCodePoint(code) : ''),
      onopentagend() {
        if (tag === 'a' && !open && readLink(href)) [open, text] = [{ href, before: text }, ''];
      },
      ontext: (start, end) => void (text += html.slice(start, end)),
      ontextentity: (code) => void (text += String.fromCodePoint(code)),
      onclosetag(start, end) {
        if (!open || nameAt(start, end) !== 'a') return;
        anchors.push({ ...open, label: text });
        [open, text] = [undefined, ''];
      },
      onattribend: ignore,
      oncdata: ignore,
      oncomment: ignore,
      ondeclaration: ignore,
      onend: ignore,
      onprocessinginstruction: ignore,
      onselfclosingtag: ignore,
    },
  );
  tokenizer.write(html);
  tokenizer.end();
  return anchors;
}

/** Where `form` stands in `text`, past as many occurrences as the text before the anchor has. */
function locate(text: string, form: string, before: string): number {
  let at = form === '' ? -1 : text.indexOf(form);
  for (let skips = before.split(form).length - 1; skips > 0 && at >= 0; skips--)
    at = text.indexOf(form, at + form.length);
  return at;
}

function addHtmlPills(text: string, html: string, pills: Map<number, Pill>): void {
  const written = [...pills];
  let [cursor, next, misses, passed] = [0, 0, 0, ''];
  for (const { href, label, before } of anchorsIn(html)) {
    passed += before;
    const value = pillFor(href, 0)?.value ?? '';
    // Markdown's signs make body longer than the HTML's text, but not by more than this.
    const window = text.slice(cursor, cursor + 3 * (passed.length + label.length) + 4 * LONGEST_LABEL);
    const [found] = [`${label} (${href})`, label, value]
      .map((form) => ({ start: cursor + locate(window, form, passed), length: form.length }))
      .filter(({ start }) => start >= cursor)
      .sort((a, b) => a.start - b.start || b.length - a.length);
    while ((written[next]?.[0] ?? Infinity) < cursor) next++;
    const [writtenAt = Infinity, markdown] = written[next] ?? [];

    // A display name can itself look like a Markdown link, to someone else.
    if (markdown?.value === value && writtenAt <= (found?.start ?? Infinity)) {
      [cursor, passed] = [markdown.end, ''];
    } else if (found) {
      [cursor, passed] = [found.start + found.length, ''];
      // A link that was typed out is no pill. Nor is `!echo@bot:server`, which some clients take for a room's ID.
      if (label !== href && !(label === value && readWord({ value }).address))
        pills.set(found.start, { end: cursor, value, link: href });
    } else if (++misses === MOST_MISSES) return;
  }
}

/** The text of a message, and where its pills are. Reply fallbacks must be gone already. */
export function readInput(content: JsonObject): Input {
  const text = asString(content.body) ?? '';
  const pills = text.includes('](') ? markdownPills(text) : new Map<number, Pill>();
  const html = asString(content.formatted_body);
  if (html && /matrix(\.to\/|:)/.test(html)) addHtmlPills(text, html, pills);
  return { text, pills };
}
