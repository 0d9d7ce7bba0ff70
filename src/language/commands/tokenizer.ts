import { isUserId } from '../../model/identifiers.ts';

/** A stretch of the text that stands for a user, room or event. */
export interface Pill {
  readonly end: number;
  /** The ID that its link points at. For an event, the link itself. */
  readonly value: string;
  readonly link?: string;
}

export interface Input {
  readonly text: string;
  /** By where they start. */
  readonly pills: ReadonlyMap<number, Pill>;
  /** The mentioned user whose display name starts at a position. Asked only where a user is due and no pill is. */
  readonly mentionedAt?: (start: number) => Pill | undefined;
}

export interface Token extends Pill {
  readonly start: number;
  readonly quoted: boolean;
}

// Phones choose curly quotes by language, and not always in pairs.
const CLOSERS = new Map([
  ['"', '"'],
  ['“', '”“"'],
  ['”', '”"'],
  ['„', '“”"'],
]);
const SPACE = /\s*/y;
const WORD = /\S*/y;
const SALUTATION_END = /\s*(?:[:,：，]\s*)?/y;
const PILL_END = /[:,]?(?!\S)/y;

function skip(pattern: RegExp, text: string, from: number): number | undefined {
  pattern.lastIndex = from;
  return pattern.test(text) ? pattern.lastIndex : undefined;
}

export function skipSpace(text: string, from: number): number {
  return skip(SPACE, text, from) ?? from;
}

/** Where the text goes on after someone's name at its start, past the colon or comma that may set that off. */
export function skipSalutation(text: string, nameEnd: number): number {
  return skip(SALUTATION_END, text, nameEnd) ?? nameEnd;
}

/** A pill as a token, together with the colon or comma that clients and people put after one. */
export function pillToken(text: string, start: number, pill: Pill | undefined): Token | undefined {
  const end = pill && skip(PILL_END, text, pill.end);
  return pill && end !== undefined ? { ...pill, start, end, quoted: false } : undefined;
}

function quotedToken({ text, pills }: Input, start: number, closers: string): Token {
  const pill = pills.get(start + 1);
  if (pill && pill.end < text.length && closers.includes(text.charAt(pill.end))) {
    return { ...pill, start, end: pill.end + 1, quoted: true };
  }
  let value = '';
  let at = start + 1;
  for (; at < text.length && !closers.includes(text.charAt(at)); at++) {
    value += text.charAt(text[at] === '\\' ? ++at : at);
  }
  return { value, start, end: Math.min(at + 1, text.length), quoted: true };
}

/** The token that starts exactly at `start`. It is empty if whitespace or the end is there. */
export function tokenAt(input: Input, start: number): Token {
  const { text } = input;
  const pill = pillToken(text, start, input.pills.get(start));
  if (pill) return pill;
  const closers = CLOSERS.get(text.charAt(start));
  if (closers) return quotedToken(input, start, closers);
  const end = skip(WORD, text, start) ?? start;
  return { value: text.slice(start, end), start, end, quoted: false };
}

export function nextToken(input: Input, from: number): Token | undefined {
  const start = skipSpace(input.text, from);
  return start < input.text.length ? tokenAt(input, start) : undefined;
}

/** A command word in lower case, and the user that `word@user:server` directs it at. */
export function readWord({ value }: Pick<Token, 'value'>): {
  readonly word: string;
  readonly address?: string;
} {
  const at = value.indexOf('@', 1);
  return at > 0 && isUserId(value.slice(at))
    ? { word: value.slice(0, at).toLowerCase(), address: value.slice(at) }
    : { word: value.toLowerCase() };
}

/** Whether `text` continues with `literal` at a position, in any letter case. */
export function hasAt(text: string, at: number, literal: string): boolean {
  return text.slice(at, at + literal.length).toLowerCase() === literal.toLowerCase();
}
