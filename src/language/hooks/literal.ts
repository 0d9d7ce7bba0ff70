// Markdown's backslash does nothing in code and means something else in a link's address, and a template may put a
// value in either. So while the Markdown is parsed, a private-use character stands in for each one that it acts on.

const FIRST_STAND_IN = 0x10ff00;
const STAND_INS = /[\u{10ff00}-\u{10ff7f}]/gu;

/** Text in which Markdown finds no markup, wherever it is put. */
export function toLiteral(text: string): string {
  return text
    .replace(/\r\n?/g, '\n')
    .replace(/[\t\n -/:-@[-`{-~]/g, (mark) => String.fromCodePoint(FIRST_STAND_IN + mark.charCodeAt(0)));
}

/** Brings back the characters that `toLiteral` hid, each passed through `escape`. */
export function fromLiteral(text: string, escape = (mark: string): string => mark): string {
  return text.replace(STAND_INS, (standIn) =>
    escape(String.fromCharCode((standIn.codePointAt(0) ?? 0) - FIRST_STAND_IN)),
  );
}
