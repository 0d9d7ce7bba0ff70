import { sql } from 'kysely';
import type { Changes } from '../model/changes.ts';
import type { Database } from './database.ts';
import type { Fragment } from './fragments.ts';

export interface FactQuery {
  readonly once: readonly string[];
}

/** What routing must know of the shared state before it can decide about a batch of events. */
export interface Facts {
  readonly generation: number;
  /** Those of the names asked for that are taken. */
  readonly taken: readonly string[];
}

export function readFacts(db: Database, query: FactQuery): Promise<Facts> {
  return db.one(sql<Facts>`
    select generation, array(select name from once where name = any (${query.once})) as taken from gateway`);
}

export function writeOnce({ once = [] }: Changes): Fragment[] {
  if (once.length === 0) return [];
  return [
    {
      writes: sql`taken_names as (
        insert into once (name) select unnest(${once}::text[]) on conflict do nothing returning 1)`,
      premise: sql`(select count(*) from taken_names) = ${once.length}`,
    },
  ];
}
