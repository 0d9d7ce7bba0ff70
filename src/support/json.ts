export type JsonObject = Record<string, unknown>;

export function isObject(value: unknown): value is JsonObject {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

/** The value if it is an object, else an empty one: for reading JSON of unknown shape. */
export function asObject(value: unknown): JsonObject {
  return isObject(value) ? value : {};
}

export function asString(value: unknown): string | undefined {
  return typeof value === 'string' ? value : undefined;
}

export function asArray(value: unknown): unknown[] {
  return Array.isArray(value) ? value : [];
}

// An escaped backslash and a whole surrogate pair are matched only so that they are stepped over.
const UNSTORABLE = /(\\\\|\\ud[89ab][\da-f]{2}\\ud[c-f][\da-f]{2})|\\u(?:0000|d[89a-f][\da-f]{2})/gi;

/**
 * Postgres refuses NUL and Synapse refuses half a surrogate pair, so both become U+FFFD. It is written as itself,
 * since a database in SQL_ASCII takes any bytes, but no escape beyond ASCII.
 */
function replaceUnstorable(json: string): string {
  return json.includes('\\u') ? json.replace(UNSTORABLE, (_, kept?: string) => kept ?? '\ufffd') : json;
}

export function parseJson(text: string): unknown {
  return JSON.parse(replaceUnstorable(text.replace(/^\ufeff/, '')));
}

export function toJson(value: unknown): string {
  return replaceUnstorable(JSON.stringify(value));
}

export function jsonBytes(value: unknown): number {
  return Buffer.byteLength(JSON.stringify(value) ?? '');
}

/** About how long a value's JSON is, found without writing it. */
export function roughSize(value: unknown): number {
  if (typeof value === 'string') return value.length + 3;
  if (typeof value !== 'object' || value === null) return 5;
  let size = 3;
  if (Array.isArray(value)) for (const item of value) size += roughSize(item);
  else for (const key in value) size += key.length + 3 + roughSize((value as JsonObject)[key]);
  return size;
}

export function nestsDeeperThan(value: unknown, levels: number): boolean {
  if (typeof value !== 'object' || value === null) return false;
  if (levels === 0) return true;
  for (const key in value) if (nestsDeeperThan((value as JsonObject)[key], levels - 1)) return true;
  return false;
}

/** A copy of JSON data in which every string, keys included, has gone through `change`. */
export function mapStrings(value: unknown, change: (text: string) => string): unknown {
  if (typeof value === 'string') return change(value);
  if (Array.isArray(value)) return value.map((item) => mapStrings(item, change));
  if (!isObject(value)) return value;
  return Object.fromEntries(
    Object.entries(value).map(([key, item]) => [change(key), mapStrings(item, change)]),
  );
}

/** A key's value, if the object itself has it: `constructor` is no key of `{}`. */
export function ownValue(object: unknown, key: string): unknown {
  return isObject(object) && Object.hasOwn(object, key) ? object[key] : undefined;
}
