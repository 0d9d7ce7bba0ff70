import { asObject, isObject, ownValue, type JsonObject } from '../../support/json.ts';
import { didYouMean } from '../../support/rule-wording.ts';
import { below, type Report } from '../../support/validate.ts';

/** A map of the base that groups settings, as opposed to one that is a single value, such as levels by user ID. */
export function isSection(value: unknown): value is JsonObject {
  const keys = Object.keys(asObject(value));
  return keys.length > 0 && keys.every((key) => /^[\p{L}_][\p{L}\p{N}_-]*$/u.test(key));
}

function overlay(base: JsonObject, lower: JsonObject, upper: JsonObject): JsonObject {
  const laid = Object.entries(upper).flatMap(([key, value]) => {
    const [inBase, beneath] = [ownValue(base, key), ownValue(lower, key)];
    // Null counts as absent, as in maubot.
    if (value === null) return [];
    return [
      [
        key,
        isSection(inBase) && isObject(beneath) && isObject(value) ? overlay(inBase, beneath, value) : value,
      ],
    ];
  });
  return Object.fromEntries([...Object.entries(lower), ...laid]) as JsonObject;
}

/** The config that results from laying each layer over the base in turn. */
export function mergeLayers(base: JsonObject, layers: readonly JsonObject[]): JsonObject {
  return layers.reduce((lower, upper) => overlay(base, lower, upper), base);
}

// Beyond this, comparing each unknown key with each of the base's would take too long.
const MOST_KEYS = 200;

function suggestion(key: string, base: JsonObject): string {
  return didYouMean(key, Object.keys(base).slice(0, MOST_KEYS));
}

function warnOfUnknown(base: JsonObject, values: JsonObject, warn: Report): void {
  for (const [key, value] of Object.entries(values)) {
    const inBase = ownValue(base, key);
    if (inBase === undefined) warn([key], `is not in the base, but was kept${suggestion(key, base)}`);
    else if (isSection(inBase) && isObject(value)) warnOfUnknown(inBase, value, below(warn, key));
  }
}

/** The values that the base has a place for. Further down a key is kept, as a section may be meant to grow. */
export function copyOntoBase(base: JsonObject, values: JsonObject, warn: Report): JsonObject {
  const known = Object.entries(values).filter(
    ([key]) =>
      Object.hasOwn(base, key) || warn([key], `is not in the base, and was left out${suggestion(key, base)}`),
  );
  const copied = Object.fromEntries(known);
  warnOfUnknown(base, copied, warn);
  return copied;
}

/**
 * A layer after a JSON merge patch, in which null removes a value. A map that is one value is patched as it
 * stands in `merged`, so adding an entry keeps those that a lower layer gave it.
 */
export function patchLayer(
  base: JsonObject,
  merged: JsonObject,
  layer: JsonObject,
  patch: JsonObject,
): JsonObject {
  const patched = new Map(Object.entries(layer));
  for (const [key, value] of Object.entries(patch)) {
    const [inBase, current] = [ownValue(base, key), asObject(ownValue(merged, key))];
    if (value === null) patched.delete(key);
    else if (!isObject(value)) patched.set(key, value);
    else if (isSection(inBase))
      patched.set(key, patchLayer(inBase, current, asObject(patched.get(key)), value));
    else patched.set(key, patchLayer({}, current, current, value));
  }
  return Object.fromEntries(patched);
}
