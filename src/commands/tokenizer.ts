export interface Token {
  readonly value: string;
  readonly start: number;
  readonly end: number;
  readonly quoted: boolean;
}

// Phones choose curly quotes by language, and not always in pairs.
const CLOSERS: Readonly<Record<string, string>> = { '"': '"', '“': '”“"', '”': '”"', '„': '“”"' };
const SPACE = /\s*/y;
const WORD = /\S*/y;

function skip(pattern: RegExp, text: string, from: number): number {
  pattern.lastIndex = from;
  return pattern.test(text) ? pattern.lastIndex : from;
}

export function skipSpace(text: string, from: number): number {
  return skip(SPACE, text, from);
}

/** The token that starts exactly at `start`. It is empty if whitespace or the end is there. */
export function tokenAt(text: string, start: number): Token {
  const closers = CLOSERS[text.charAt(start)];
  if (!closers) {
    const end = skip(WORD, text, start);
    return { value: text.slice(start, end), start, end, quoted: false };
  }
  let value = '';
  let at = start + 1;
  for (; at < text.length && !closers.includes(text.charAt(at)); at++) {
    value += text.charAt(text[at] === '\\' ? ++at : at);
  }
  return { value, start, end: Math.min(at + 1, text.length), quoted: true };
}

export function nextToken(text: string, from: number): Token | undefined {
  const start = skipSpace(text, from);
  return start < text.length ? tokenAt(text, start) : undefined;
}
