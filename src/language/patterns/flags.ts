const NAMES: Readonly<Record<string, string>> = {
  ascii: 'a',
  ignorecase: 'i',
  locale: 'l',
  multiline: 'm',
  dotall: 's',
  unicode: 'u',
  verbose: 'x',
};

/** The letters for one of Python's flags by name, or for several by letter. Undefined for anything else. */
export function flagLetters(flag: string): string | undefined {
  const name = flag.toLowerCase();
  return Object.hasOwn(NAMES, name) ? NAMES[name] : /^[ailmsux]+$/.exec(name)?.[0];
}
