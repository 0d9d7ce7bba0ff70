import type { Request } from 'express';
import type { Document } from 'yaml';
import { z } from 'zod';
import type { Precondition } from '../model/changes.ts';
import { bearerToken, readBody } from '../support/http.ts';
import { parseJsonBody } from '../support/json-body.ts';
import { Refusal } from '../support/refusal.ts';
import { validate } from '../support/validate.ts';
import { decodeText, documentValue, parseYamlDocuments } from '../support/yaml.ts';
import type { Body } from './operation.ts';
import type { Page } from './responses.ts';

const SMALL_BODY_BYTES = 256 * 1024;

export const queryText = z
  .string()
  .max(300)
  .refine((text) => !text.includes('\0'), 'must not hold NUL');

/** A number in a query. `z.coerce` would take an empty text for 0. */
export function queryNumber(schema: z.ZodNumber): z.ZodType<number> {
  return z.preprocess(
    (text) => (typeof text === 'string' && /^\d+$/.test(text) ? Number(text) : text),
    schema,
  );
}

export const flag = z
  .preprocess((text) => (text === 'true' ? true : text === 'false' ? false : text), z.boolean())
  .default(false);

export const pageSchema = z.strictObject({
  limit: queryNumber(z.int().min(1).max(500)).default(100),
  cursor: queryText.optional().describe('The next_cursor of the page before.'),
});

/** Makes a page of rows that were fetched with one more than `limit`. */
export function page<Row>(rows: readonly Row[], limit: number, cursorOf: (row: Row) => string): Page<Row> {
  const items = rows.slice(0, limit);
  const last = items.at(-1);
  return { items, next_cursor: rows.length > limit && last ? cursorOf(last) : null };
}

export function requireToken(request: Request): string {
  const token = bearerToken(request);
  if (!token)
    throw new Refusal(401, 'M_MISSING_TOKEN', 'Send a token in the header "Authorization: Bearer …".');
  return token;
}

export function unknownToken(message = 'This token is not valid here.'): Refusal {
  return new Refusal(401, 'M_UNKNOWN_TOKEN', message);
}

/** A JSON body, which may be left out if the schema needs nothing. */
export function options<T>(schema: z.ZodType<T>, what = 'The body'): Body<T> {
  const read = async (request: Request): Promise<T> => {
    const text = (await readBody(request, SMALL_BODY_BYTES, 'The body')).toString();
    return validate(schema, text === '' ? {} : parseJsonBody(text, 'The body'), what);
  };
  return { schema, read };
}

export interface Source {
  readonly value: unknown;
  /** Knows how each value was spelt. */
  readonly yaml?: Document;
}

/** One JSON document, or one or more in YAML. YAML is assumed when in doubt, as it reads JSON too. */
export async function readSources(request: Request, limit: number, what: string): Promise<Source[]> {
  const text = decodeText(await readBody(request, limit, what));
  const sources = request.is(['json', '+json'])
    ? [{ value: parseJsonBody(text, what) }]
    : parseYamlDocuments(text).map((yaml) => ({ value: documentValue(yaml), yaml }));
  if (sources.length === 0) throw Refusal.invalid(`${what} is empty.`);
  return sources;
}

export async function readDocuments(request: Request, limit: number, what: string): Promise<unknown[]> {
  return (await readSources(request, limit, what)).map(({ value }) => value);
}

export function ifMatch(request: Request): Precondition {
  const wanted = request.headers['if-match']
    ?.split(',')
    .map((tag) => tag.replace(/^\s*(W\/)?"?|"?\s*$/g, ''));
  return (revision) => {
    if (!wanted || (revision !== undefined && (wanted.includes('*') || wanted.includes(String(revision)))))
      return;
    const now = revision === undefined ? 'there is no such bot' : `it is at revision ${revision}`;
    throw new Refusal(412, 'BOTGATE_REVISION_MISMATCH', `If-Match does not hold: ${now}. Read it again.`);
  };
}
