import { isDeepStrictEqual } from 'node:util';
import { groupBy } from '../../support/collections.ts';
import { asArray, asObject, isObject, ownValue } from '../../support/json.ts';
import { escapeHtml } from '../../support/text.ts';
import { below, type Report } from '../../support/validate.ts';

// Keeping a config's secret values out of what is shown, and putting them back into what a reader returns.

export const MASK = '********';

/** Where a config's secret values are, as JSON pointers. */
export type Secrets = readonly string[];

export function keysOf(pointer: string): string[] {
  return pointer
    .split('/')
    .slice(1)
    .map((key) => key.replaceAll('~1', '/').replaceAll('~0', '~'));
}

function under(pointer: string, key: string | number): string {
  return `${pointer}/${String(key).replaceAll('~', '~0').replaceAll('/', '~1')}`;
}

export function valueAtPointer(value: unknown, pointer: string): unknown {
  return keysOf(pointer).reduce(
    (part, key) => (Array.isArray(part) ? asArray(part)[Number(key)] : ownValue(part, key)),
    value,
  );
}

/** Every value that is no list or map, with its pointer. */
export function leavesOf(value: unknown, pointer = ''): [pointer: string, value: unknown][] {
  if (typeof value !== 'object' || value === null) return [[pointer, value]];
  return Object.entries(value).flatMap(([key, item]) => leavesOf(item, under(pointer, key)));
}

/** An empty secret stays visible: it shows that none has been set. */
export function mask(config: unknown, secrets: Secrets): unknown {
  const places = new Set(
    secrets.includes('') ? Object.keys(asObject(config)).map((key) => under('', key)) : secrets,
  );
  const visit = (value: unknown, pointer: string): unknown => {
    if (places.has(pointer)) return value === '' || value === null ? value : MASK;
    if (Array.isArray(value)) return value.map((item, i) => visit(item, under(pointer, i)));
    if (!isObject(value)) return value;
    return Object.fromEntries(
      Object.entries(value).map(([key, item]) => [key, visit(item, under(pointer, key))]),
    );
  };
  return visit(config, '');
}

/** Where the secrets of `old` are in `next`. A value stays secret for as long as it stays, wherever it has moved. */
export function carrySecrets(old: unknown, secrets: Secrets, next: unknown): Secrets {
  const moved = new Set<unknown>();
  const kept = secrets.filter((pointer) => {
    const value = valueAtPointer(old, pointer);
    if (value === undefined || value === '' || value === null) return false;
    if (isDeepStrictEqual(value, valueAtPointer(next, pointer))) return true;
    for (const [, leaf] of leavesOf(value))
      if (leaf !== '' && leaf !== null && typeof leaf !== 'boolean') moved.add(leaf);
    return false;
  });
  return [
    ...kept,
    ...(moved.size > 0 ? leavesOf(next).flatMap(([pointer, leaf]) => (moved.has(leaf) ? pointer : [])) : []),
  ];
}

const hasMask = (value: unknown): boolean => leavesOf(value).some(([, leaf]) => leaf === MASK);

/** Equal for equal values, whatever the order of their keys. */
const printOf = (value: unknown): string =>
  leavesOf(value)
    .map((leaf) => JSON.stringify(leaf))
    .sort()
    .join();

/** How many of an item's visible values differ from another's. */
function differences(item: unknown, other: unknown): number {
  return leavesOf(item).filter(([pointer, leaf]) => leaf !== valueAtPointer(other, pointer)).length;
}

/** The items that share with `item` a value that no other item has, such as a name. */
function identifiedBy(item: unknown, shown: readonly unknown[]): Set<number> {
  const owners = leavesOf(item)
    .filter(([, leaf]) => leaf !== MASK && typeof leaf !== 'boolean')
    .map(([pointer, leaf]) => [...shown.keys()].filter((i) => valueAtPointer(shown[i], pointer) === leaf));
  return new Set(owners.filter(({ length }) => length === 1).flat());
}

// Beyond this, comparing each edited item with each stored one would take too long.
const MOST_COMPARISONS = 10_000;

/**
 * For each given item of a list, the index of the stored one that it stands for. A place in a list says little, as
 * items are removed and moved, so they are known by what was shown of them. Where that leaves doubt, there is none.
 */
function partnersOf(given: readonly unknown[], shown: readonly unknown[]): (number | undefined)[] {
  const byPrint = (items: readonly unknown[]): Map<string, number[]> =>
    groupBy(items.keys(), (i) => (hasMask(items[i]) ? [printOf(items[i])] : []));
  const [returned, offered] = [byPrint(given), byPrint(shown)];
  const partners: (number | undefined)[] = [];
  for (const [print, places] of returned) {
    const twins = offered.get(print) ?? [];
    const isInPlace = given.length === shown.length && places.every((place) => twins.includes(place));
    if (twins.length === places.length || isInPlace)
      places.forEach((place, i) => (partners[place] = isInPlace ? place : twins[i]));
  }

  const edited = [...returned].flatMap(([print, places]) => (offered.has(print) ? [] : places));
  const taken = new Set(partners);
  for (const place of edited.length * shown.length <= MOST_COMPARISONS ? edited : []) {
    const named = [...identifiedBy(given[place], shown)];
    // An item with nothing else to know it by may have had one value changed where it stands.
    const isRenamed = given.length === shown.length && differences(given[place], shown[place]) <= 1;
    const partner = named.length === 1 ? named[0] : named.length === 0 && isRenamed ? place : undefined;
    if (!taken.has(partner)) taken.add((partners[place] = partner));
  }
  return partners;
}

/** Puts the stored value back wherever a reader has sent the mask that they were shown. */
export function unmask(given: unknown, stored: unknown, shown: unknown, report: Report): unknown {
  const hasSecrets = hasMask(shown);
  const visit = (value: unknown, old: unknown, seen: unknown, here: Report): unknown => {
    if (value === MASK && old === undefined && hasSecrets)
      here([], 'is a mask, but it is not clear which stored secret it stands for; give the secret itself');
    if (value === MASK) return old ?? value;
    if (Array.isArray(value)) {
      const partners = partnersOf(value, asArray(seen));
      const partnerIn = (list: unknown, i: number): unknown => asArray(list)[partners[i] ?? -1];
      return value.map((item, i) => visit(item, partnerIn(old, i), partnerIn(seen, i), below(here, i)));
    }
    if (!isObject(value)) return value;
    return Object.fromEntries(
      Object.entries(value).map(([key, item]) => [
        key,
        visit(item, ownValue(old, key), ownValue(seen, key), below(here, key)),
      ]),
    );
  };
  return visit(given, stored, shown, report);
}

const SHORTEST_SECRET = 3;
/** A secret may have been cut short, so it is known by its start. */
const TELLING_LENGTH = 8;

/** The ways in which an error page is likely to write a value. */
function spellingsOf(secret: string): string[] {
  const json = JSON.stringify(secret).slice(1, -1);
  const ascii = json.replace(/[^ -~]/g, (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`);
  const query = encodeURIComponent(secret.toWellFormed());
  const base64 = Buffer.from(secret).toString('base64').replace(/=+$/, '');
  const html = escapeHtml(secret);
  return [
    secret,
    json,
    ascii,
    json.replaceAll('/', '\\/'),
    query,
    query.replaceAll('%20', '+'),
    html,
    html.replaceAll('&#39;', '&#x27;'),
    base64,
  ];
}

/** Text with the mask in place of each of these values. */
export function scrub(text: string, values: readonly string[]): string {
  const hidden = new Uint8Array(text.length);
  for (const spelling of new Set(
    values.filter(({ length }) => length >= SHORTEST_SECRET).flatMap(spellingsOf),
  )) {
    const start = spelling.slice(0, TELLING_LENGTH);
    for (let at = text.indexOf(start); at >= 0; at = text.indexOf(start, at + start.length)) {
      for (let i = 0; i < spelling.length && text[at + i] === spelling[i]; i++) hidden[at + i] = 1;
    }
  }
  return text.replace(/[^]/g, (unit, at: number) => (!hidden[at] ? unit : hidden[at - 1] ? '' : MASK));
}
