import { isObject, jsonBytes, mapStrings } from '../../support/json.ts';
import { describeBytes, LIMITS } from '../../support/limits.ts';

/** The value of `omit`. No event can hold it, as NUL never gets past the gateway's JSON reader. */
export const OMIT = '\0omit';

const PLACEHOLDER = /\$\$\{([\w-]+)\}/g;
const ONLY_PLACEHOLDER = /^\$\$\{([\w-]+)\}$/;

export function isOnePlaceholder(text: string): boolean {
  return ONLY_PLACEHOLDER.test(text.trim());
}

export function placeholdersIn(value: unknown): string[] {
  const names: string[] = [];
  mapStrings(value, (text) => {
    for (const [, name = ''] of text.matchAll(PLACEHOLDER)) names.push(name);
    return text;
  });
  return names;
}

/** Within other text, a value is written as Python writes it. */
function asText(value: unknown): string {
  if (typeof value === 'string') return value === OMIT ? '' : value;
  if (typeof value === 'boolean') return value ? 'True' : 'False';
  return value === null ? 'None' : JSON.stringify(value);
}

/** Fills in `$${name}`. What it puts in is never searched again, so a person's text cannot become a placeholder. */
export class Placeholders {
  private inserted = 0;

  constructor(private readonly variables: ReadonlyMap<string, unknown>) {}

  /** `unknown` gives the text for a name that has no value. */
  fill(value: unknown, unknown: (name: string) => string): unknown {
    const lookUp = (name: string): unknown =>
      this.variables.has(name) ? this.count(this.variables.get(name)) : unknown(name);
    const fill = (part: unknown): unknown => {
      if (Array.isArray(part)) return part.map(fill);
      if (isObject(part)) {
        const entries = Object.entries(part).map((entry) => entry.map(fill));
        return Object.fromEntries(
          entries.filter(([key]) => key !== OMIT).map(([key, item]) => [asText(key), item]),
        );
      }
      if (typeof part !== 'string') return part;
      const only = ONLY_PLACEHOLDER.exec(part)?.[1];
      return only ? lookUp(only) : part.replace(PLACEHOLDER, (_, name: string) => asText(lookUp(name)));
    };
    return fill(value);
  }

  private count(value: unknown): unknown {
    this.inserted += jsonBytes(value);
    if (this.inserted <= LIMITS.manifestBytes) return value;
    throw new Error(
      `its placeholders expand to more than the limit of ${describeBytes(LIMITS.manifestBytes)}`,
    );
  }
}

/** Removes what an expression has marked with `omit`, at any depth. */
export function withoutOmitted(value: unknown): unknown {
  if (Array.isArray(value)) return value.filter((item) => item !== OMIT).map(withoutOmitted);
  if (!isObject(value)) return value;
  return Object.fromEntries(
    Object.entries(value).flatMap(([key, item]) => (item === OMIT ? [] : [[key, withoutOmitted(item)]])),
  );
}
