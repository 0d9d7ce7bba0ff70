import { z } from 'zod';
import { isObject, type JsonObject } from '../../support/json.ts';
import { PATH, PATH_RULE, splitPath, valueAt } from '../../support/paths.ts';
import { below, type Report } from '../../support/validate.ts';

/** Marks the places in a schema where `{config: path}` may stand. */
export type OrReference = <T extends z.ZodType>(schema: T) => T;

const referenceSchema = z.strictObject({ config: z.string().regex(PATH, PATH_RULE) });

/** For a manifest as written. The types do not show the references, so only the other keys of its output may be used. */
export const orReference: OrReference = (schema) =>
  z.union([schema, referenceSchema], 'must be a value, or {config: path}') as never;

/** For a manifest whose references have been replaced. */
export const resolvedOnly: OrReference = (schema) => schema;

const REFERRING = ['name', 'aliases', 'enum', 'users', 'rooms', 'allow', 'ignore', 'matches'];
const SEARCHED = ['commands', 'subcommands', 'arguments', 'allow', 'invites', 'listeners'];

function pathIn(key: string, value: unknown): string | undefined {
  return REFERRING.includes(key) && isObject(value) && typeof value.config === 'string'
    ? value.config
    : undefined;
}

export function hasReferences(value: unknown): boolean {
  if (Array.isArray(value)) return value.some(hasReferences);
  return (
    isObject(value) &&
    Object.entries(value).some(
      ([key, item]) => pathIn(key, item) ?? (SEARCHED.includes(key) && hasReferences(item)),
    )
  );
}

/** A manifest with the config's values in place of its references. */
export function resolveReferences(
  value: unknown,
  config: JsonObject,
  base: JsonObject,
  report: Report,
): unknown {
  if (Array.isArray(value))
    return value.map((item, i) => resolveReferences(item, config, base, below(report, i)));
  if (!isObject(value)) return value;
  const entries = Object.entries(value).map(([key, item]) => {
    const path = pathIn(key, item);
    if (path === undefined)
      return [key, SEARCHED.includes(key) ? resolveReferences(item, config, base, below(report, key)) : item];
    return [key, valueAt(config, splitPath(path)) ?? report([key], `the config has no value at ${path}`)];
  });
  // The backend knows a command by its name in the base, which no edit of the config changes.
  const namePath = pathIn('name', value.name);
  if (namePath === undefined || value.id !== undefined) return Object.fromEntries(entries);
  const id =
    valueAt(base, splitPath(namePath)) ??
    report(['id'], `is required, as config.base has no value at ${namePath}`);
  return { ...Object.fromEntries(entries), id };
}
