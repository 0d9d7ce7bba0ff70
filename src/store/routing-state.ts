import { sql } from 'kysely';
import type { Changes, Counter } from '../model/changes.ts';
import type { OpenPrompt } from '../model/prompt.ts';
import type { Database } from './database.ts';
import { lastOfEach, onlyRow, records, textArray, type Fragment } from './fragments.ts';
import { promptsFor, promptStates, type PromptQuery } from './prompts.ts';

export interface StateQuery {
  readonly dedupeKeys?: readonly string[];
  readonly counters?: readonly string[];
  readonly lanes?: readonly string[];
  readonly prompts?: readonly PromptQuery[];
  /** The IDs of the prompts whose `state` is wanted. */
  readonly states?: readonly string[];
}

/** Those of the rows asked for that exist, from one snapshot. */
export interface StoredState {
  readonly generation: number;
  readonly taken: readonly string[];
  readonly counters: readonly Counter[];
  readonly lanes: readonly string[];
  readonly prompts: readonly OpenPrompt[];
  readonly states: Readonly<Record<string, unknown>>;
}

export function readRoutingState(
  db: Database,
  { dedupeKeys = [], counters = [], lanes = [], prompts = [], states = [] }: StateQuery,
): Promise<StoredState> {
  return onlyRow(
    sql<StoredState>`
    select generation, array(select name from once where name = any (${textArray(dedupeKeys)})) as taken,
      (select coalesce(json_agg(c), '[]') from (
        select name, count, since from counters where name = any (${textArray(counters)})) c) as counters,
      array(select id from lanes where id = any (${textArray(lanes)})) as lanes,
      ${promptsFor(prompts)} as prompts, ${promptStates(states)} as states
    from gateway`.execute(db.prepared),
  );
}

const COUNTER_COLUMNS = sql`name text, count int, since bigint`;

/** The homeserver sends one transaction at a time, so the last write of a counter is also the latest. */
export function writeCounters({ counters = [] }: Changes): Fragment[] {
  if (counters.length === 0) return [];
  const latest = lastOfEach(counters, ({ name }) => name);
  const writes = sql`saved_counters as (
    insert into counters (name, count, since)
    select * from ${records(latest, COUNTER_COLUMNS)}
    on conflict (name) do update set count = excluded.count, since = excluded.since, updated_at = now())`;
  return [{ writes }];
}

export function writeDedupeKeys({ dedupeKeys = [], permanentDedupeKeys = [] }: Changes): Fragment[] {
  const count = dedupeKeys.length + permanentDedupeKeys.length;
  if (count === 0) return [];
  const writes = sql`taken_names as (
    insert into once (name, created_at)
    select unnest(${dedupeKeys}::text[]), now() union all select unnest(${permanentDedupeKeys}::text[]), 'infinity'
    on conflict do nothing returning 1)`;
  return [{ writes, premise: sql`(select count(*) from taken_names) = ${count}` }];
}
