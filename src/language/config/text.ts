import { isDeepStrictEqual } from 'node:util';
import { stringify, type Document } from 'yaml';
import { isObject, ownValue, type JsonObject } from '../../support/json.ts';
import { explain, Refusal } from '../../support/refusal.ts';
import type { Report } from '../../support/validate.ts';
import { documentValue, parseYamlDocuments } from '../../support/yaml.ts';

export type Base = JsonObject | string;

const STYLE = { lineWidth: 0 };

function documentsOf(text: string): Document[] {
  return parseYamlDocuments(text.replace(/\r\n?/g, '\n'));
}

/** The values of a manifest's `base`, which may be YAML text so that it can hold comments. */
export function readBase(base: Base, report: Report): JsonObject {
  if (typeof base !== 'string') return base;
  try {
    const [values = {}, ...more] = documentsOf(base).map(documentValue);
    if (isObject(values) && more.length === 0) return values;
    report([], 'must be one YAML document with a map in it');
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    report([], explain(error));
  }
  return {};
}

/** Touches only what differs, as a node that is replaced loses its comments. */
function rewrite(document: Document, path: readonly string[], old: unknown, value: unknown): void {
  if (isDeepStrictEqual(old, value)) return;
  if (!isObject(old) || !isObject(value)) return document.setIn(path, value);
  for (const key of Object.keys(old).filter((name) => !Object.hasOwn(value, name)))
    document.deleteIn([...path, key]);
  for (const [key, item] of Object.entries(value))
    rewrite(document, [...path, key], ownValue(old, key), item);
}

/** A config as YAML, with the comments of the base. */
export function writeConfig(base: Base | undefined, config: JsonObject): string {
  const [document] = typeof base === 'string' ? documentsOf(base) : [];
  try {
    if (document) rewrite(document, [], documentValue(document), config);
    if (document && isDeepStrictEqual(documentValue(document), config)) return document.toString(STYLE);
  } catch {
    // The base's anchors tie together values that now differ. The values matter more than the comments.
  }
  return stringify(config, STYLE);
}
