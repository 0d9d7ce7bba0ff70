import { asObject, type JsonObject, ownValue } from './json.ts';

/** maubot's form: keys joined by dots, with a key that has dots of its own in brackets, as in `a.[m.room].b`. */
export const PATH = /^(?:\[[^\]]+\]|[^.[\]]+)(?:\.(?:\[[^\]]+\]|[^.[\]]+))*$/;
export const PATH_RULE = 'must be keys joined by dots, with [brackets] around a key that has a dot';

export function splitPath(path: string): string[] {
  return [...path.matchAll(/\[([^\]]+)\]|[^.]+/g)].map(([whole, bracketed]) => bracketed ?? whole);
}

export function valueAt(value: unknown, keys: readonly string[]): unknown {
  return keys.reduce(ownValue, value);
}

/** A map that holds only this value, at these keys. */
export function nest(keys: readonly string[], value: unknown): JsonObject {
  return asObject(keys.reduceRight((inner, key) => ({ [key]: inner }), value));
}

/** A URL's path, with each value escaped. */
export function urlPath(parts: TemplateStringsArray, ...values: string[]): string {
  return String.raw(parts, ...values.map(encodeURIComponent));
}

/** A URL drops `.` and `..` even when escaped, so `DELETE /bots/a/tokens/..` would delete the bot. */
export function checkSegments(path: string): void {
  const segments = path.replace(/\?.*/, '').split('/').slice(1);
  const bad = segments.find((segment) => ['', '.', '..'].includes(segment));
  if (bad !== undefined) throw new Error(`An ID cannot be ${bad === '' ? 'empty' : `"${bad}"`}.`);
}
