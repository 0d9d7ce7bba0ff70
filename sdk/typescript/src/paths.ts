import { isObject } from './json.ts';

/** maubot's form: keys joined by dots, with a key that has dots of its own in brackets, as in `a.[m.room].b`. */
export function splitPath(path: string): string[] {
  return [...path.matchAll(/\[([^\]]+)\]|[^.]+/g)].map(([whole, bracketed]) => bracketed ?? whole);
}

/** Follows only keys that an object itself has: `constructor` is no key of `{}`. */
export function valueAt(value: unknown, keys: readonly string[]): unknown {
  return keys.reduce<unknown>(
    (parent, key) => (isObject(parent) && Object.hasOwn(parent, key) ? parent[key] : undefined),
    value,
  );
}
