import { sql } from 'kysely';
import type { Changes, Counter } from '../model/changes.ts';
import type { Prompt } from '../model/prompt.ts';
import type { Database } from './database.ts';
import { lastOfEach, records, type Fragment } from './fragments.ts';
import { promptsIn } from './prompts.ts';

export interface FactQuery {
  readonly once?: readonly string[];
  readonly counters?: readonly string[];
  /** The rooms whose open prompts are wanted. */
  readonly prompts?: readonly string[];
}

/** Those of the rows asked for that exist, from one snapshot. */
export interface StoredFacts {
  readonly generation: number;
  readonly taken: readonly string[];
  readonly counters: readonly Counter[];
  readonly prompts: readonly { readonly prompt: Prompt; readonly eventId: string | null }[];
}

export function readFacts(
  db: Database,
  { once = [], counters = [], prompts = [] }: FactQuery,
): Promise<StoredFacts> {
  return db.one(sql<StoredFacts>`
    select generation, array(select name from once where name = any (${once})) as taken,
      (select coalesce(json_agg(c), '[]') from (
        select name, count, since from counters where name = any (${counters})) c) as counters,
      ${promptsIn(prompts)} as prompts
    from gateway`);
}

/** The homeserver sends one transaction at a time, so the last write of a counter is also the latest. */
export function writeCounters({ counters = [] }: Changes): Fragment[] {
  if (counters.length === 0) return [];
  const writes = sql`saved_counters as (
    insert into counters (name, count, since)
    select * from ${records(
      lastOfEach(counters, ({ name }) => name),
      'name text, count int, since bigint',
    )}
    on conflict (name) do update set count = excluded.count, since = excluded.since, updated_at = now())`;
  return [{ writes }];
}

export function writeOnce({ once = [], onceEver = [] }: Changes): Fragment[] {
  const count = once.length + onceEver.length;
  if (count === 0) return [];
  const writes = sql`taken_names as (
    insert into once (name, created_at)
    select unnest(${once}::text[]), now() union all select unnest(${onceEver}::text[]), 'infinity'
    on conflict do nothing returning 1)`;
  return [{ writes, premise: sql`(select count(*) from taken_names) = ${count}` }];
}
