import { isDeepStrictEqual } from 'node:util';
import { isScalar, visit, type Document } from 'yaml';
import { asArray, asObject, isObject, type JsonObject, ownValue } from '../../support/json.ts';
import { nest } from '../../support/paths.ts';
import { Refusal } from '../../support/refusal.ts';
import { kindOf } from '../../support/rule-wording.ts';
import { quote } from '../../support/text.ts';
import type { Path, Report } from '../../support/validate.ts';
import { documentValue, parseYamlDocuments } from '../../support/yaml.ts';
import { isSection, mergeLayers } from './layers.ts';
import type { ConfigSchema } from './schema.ts';
import { MASK } from './secrets.ts';

// YAML guesses a value's type from its spelling. A config knows better, from the value that stands there already.

/** The config that is being edited. */
export interface Edited {
  readonly base?: JsonObject;
  readonly config: JsonObject;
  readonly schema?: ConfigSchema;
}

const YES = /^(y|yes|on|true)$/i;
const NO = /^(n|no|off|false)$/i;

/** A list, or a map that is no section, gives a type to further entries if all of its own agree on one. */
function sharedExample(parent: unknown): unknown {
  if (isSection(parent)) return undefined;
  const entries = Array.isArray(parent) ? asArray(parent) : Object.values(asObject(parent));
  return new Set(entries.map(kindOf)).size === 1 ? entries[0] : undefined;
}

/** Finds the value whose type a place should have: the base's, or else the current one. */
function examplesOf({ base, config }: Edited): (path: Path) => unknown {
  // Remembered, or each item of a long list would look through all the others.
  const shared = new Map<unknown, unknown>();
  const step = (parent: unknown, key: PropertyKey): unknown => {
    const own = ownValue(parent, String(key));
    if (own === undefined && !shared.has(parent)) shared.set(parent, sharedExample(parent));
    return own === undefined ? shared.get(parent) : own;
  };
  return (path) => path.reduce(step, base) ?? path.reduce(step, config) ?? undefined;
}

function itemAt(value: unknown, path: Path): unknown {
  return path.reduce<unknown>(
    (part, key) => (Array.isArray(part) ? asArray(part)[Number(key)] : ownValue(part, String(key))),
    value,
  );
}

function mapLeaves(value: unknown, change: (leaf: unknown, path: Path) => unknown, path: Path = []): unknown {
  if (Array.isArray(value)) return value.map((item, i) => mapLeaves(item, change, [...path, i]));
  if (!isObject(value)) return change(value, path);
  return Object.fromEntries(
    Object.entries(value).map(([key, item]) => [key, mapLeaves(item, change, [...path, key])]),
  );
}

/** The paths at which the schema refuses the config with these values. */
function refusedPaths({ base = {}, config, schema }: Edited, values: unknown): Set<string> {
  const paths = new Set<string>();
  schema?.check(mergeLayers(base, [config, asObject(values)]), (path) => paths.add(path.join('/')));
  return paths;
}

/** Tells where the schema takes YAML's reading and not ours, as one for "auto" or a number does. */
function schemaPrefers(edited: Edited, guessed: unknown, typed: unknown): (path: Path) => boolean {
  if (isDeepStrictEqual(guessed, typed)) return () => false;
  const [againstGuessed, againstTyped] = [refusedPaths(edited, guessed), refusedPaths(edited, typed)];
  return (path) => againstTyped.has(path.join('/')) && !againstGuessed.has(path.join('/'));
}

/** The document's data with each value as it is spelt, and null for one that has quotes or a tag. */
function spellingsIn(document: Document, warn: Report): unknown {
  const copy = document.clone();
  visit(copy, {
    Scalar(place, node) {
      const { value, source = '', type, tag } = node;
      // People put a space after the sign of a comment, and none after that of a channel or a colour.
      if (type === 'PLAIN' && /^\w/.test(node.comment ?? ''))
        warn(
          [],
          'a # after a space begins a comment, so the rest of that line was left out; put the value in quotes if that is text',
        );
      if (place !== 'key') node.value = type === 'PLAIN' && !tag && value !== null ? source : null;
      else if (typeof value === 'number' && String(value) !== source)
        warn([], `the key ${quote(source)} was read as the number ${value}; put it in quotes`);
    },
  });
  return documentValue(copy);
}

/** Whether a number has lost something that its spelling had, such as a plus, a leading zero or its last digits. */
function isAltered(value: unknown, spelling: string, example: unknown): boolean {
  // JSON has no infinity, and gives null for it.
  if (value === null) return true;
  if (typeof value !== 'number') return false;
  if (/^[+-]?\d+$/.test(spelling) && !Number.isSafeInteger(value)) return true;
  return typeof example !== 'number' && /^(\+|-?0\w)/.test(spelling);
}

/** The values of a YAML document that stands at `keys` of the config, with the types that the config has there. */
export function readYamlConfig(
  document: Document,
  edited: Edited,
  warn: Report,
  keys: readonly string[] = [],
): JsonObject {
  const [guessed, spellings] = [nest(keys, documentValue(document)), nest(keys, spellingsIn(document, warn))];
  const exampleAt = examplesOf(edited);
  const typed = mapLeaves(guessed, (value, path) => {
    const [spelling, example] = [itemAt(spellings, path), exampleAt(path)];
    if (typeof spelling !== 'string') return value;
    // What was read and is written back as it was keeps its type.
    if (
      value === itemAt(edited.config, path) &&
      typeof value !== 'string' &&
      JSON.stringify(value) === spelling
    )
      return value;
    if (typeof example === 'string') return spelling;
    if (typeof example === 'boolean' && (YES.test(spelling) || NO.test(spelling))) return YES.test(spelling);
    if (isAltered(value, spelling, example))
      warn(path, 'was read as a number, which does not keep it as written; put it in quotes if it is text');
    return value;
  });
  const keepsGuess = schemaPrefers(edited, guessed, typed);
  return asObject(mapLeaves(typed, (value, path) => (keepsGuess(path) ? itemAt(guessed, path) : value)));
}

/** In a shell `@ana:example.org` or `!room` means itself, though it is no valid YAML. A broken list is a mistake. */
function documentIn(text: string, isText: boolean): Document | undefined {
  try {
    const [document, ...more] = parseYamlDocuments(text);
    if (document) documentValue(document);
    return more.length === 0 ? document : undefined;
  } catch (error) {
    if (!(error instanceof Refusal) || (!isText && /^\s*[[{]/.test(text))) throw error;
    return undefined;
  }
}

/** The patch for one value that someone has typed. It is YAML, except where the config has text. */
export function readTypedValue(
  keys: readonly string[],
  text: string,
  edited: Edited,
  warn: Report,
): JsonObject {
  const example = examplesOf(edited)(keys);
  const asTyped = nest(keys, text);
  const document = documentIn(text, typeof example === 'string');
  if (!document) return asTyped;
  const { contents } = document;
  const value = documentValue(document);
  const isWhole = contents?.range?.[0] === 0 && contents.range[1] === text.length;
  if (isScalar(contents) && contents.type?.startsWith('QUOTE') && isWhole) {
    if (typeof example === 'string')
      warn(
        keys,
        'the quotes around it were taken off; to keep them, put quotes of the other kind around them',
      );
    return nest(keys, value);
  }
  if (typeof example === 'string')
    return schemaPrefers(edited, nest(keys, value), asTyped)(keys) ? nest(keys, value) : asTyped;
  // YAML would drop part of it as a comment or an anchor, or fold its lines.
  const isProse = typeof value === 'string' ? value !== text : !isWhole && example === undefined;
  if (isScalar(contents) && isProse && typeof example !== 'boolean') return asTyped;
  if (example === undefined && isObject(value) && !/^\s*\{|\n/.test(text))
    warn(keys, 'was read as a map because of its colon; put it in a second pair of quotes if it is text');
  return readYamlConfig(document, edited, warn, keys);
}

/** Warns of each value that has another type than the base, or else the config, has at its place. */
export function warnOfNewTypes(values: JsonObject, edited: Edited, warn: Report): void {
  const exampleAt = examplesOf(edited);
  const check = (value: unknown, path: Path): void => {
    const example = exampleAt(path);
    if (example === undefined || value === null || value === MASK) return;
    if (kindOf(value) !== kindOf(example))
      return warn(path, `was saved as ${kindOf(value)}, where ${kindOf(example)} is expected`);
    if (Array.isArray(value)) value.forEach((item, i) => check(item, [...path, i]));
    else for (const [key, item] of Object.entries(asObject(value))) check(item, [...path, key]);
  };
  check(values, []);
}
