// Node's own parser joins a line that it cannot read to the next name. dotenv does not, but it gives other values:
// it turns the \r of "C:\registration.yaml" into a carriage return. Neither says which line it passed over.

const ENTRY =
  /[^\S\n]*(?:export[^\S\n]+)?(?<name>[\w.-]+)[^\S\n]*=[^\S\n]*(?:(?<mark>["'`])(?<quoted>[^]*?)\k<mark>|(?<bare>[^#\n]*))(?<rest>.*)\n?|(?<other>.*)\n?/gy;

/** The variables of a `.env` file. A warning never repeats a value, as it may be a secret. */
export function parseEnvFile(
  text: string,
  warn: (line: number, message: string) => void,
): Record<string, string> {
  const values = new Map<string, string>();
  let line = 1;
  for (const { 0: whole, groups = {} } of text.matchAll(ENTRY)) {
    const { name, mark, quoted, bare, rest = '', other = '' } = groups;
    if (name === undefined) {
      if (!isComment(other)) warn(line, 'is not NAME=value, and was left out');
    } else {
      if (values.has(name)) warn(line, `${name} is set a second time, and this one holds`);
      if (!isComment(rest))
        warn(line, `what follows the closing quote of ${name} was left out; check its quotes`);
      else if (rest !== '' && /\S$/.test(bare ?? ''))
        warn(line, `${name} ends at the #, which starts a comment; put the value in quotes to keep it whole`);
      values.set(name, (mark === '"' ? quoted?.replaceAll('\\n', '\n') : quoted) ?? bare?.trim() ?? '');
    }
    line += whole.split('\n').length - 1;
  }
  return Object.fromEntries(values);
}

function isComment(text: string): boolean {
  return /^\s*(#|$)/.test(text);
}
