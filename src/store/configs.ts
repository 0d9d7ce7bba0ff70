import { sql, type Selectable } from 'kysely';
import type { Changes } from '../model/changes.ts';
import { LIMITS } from '../support/limits.ts';
import type { Database } from './database.ts';
import { records, type Fragment } from './fragments.ts';
import type { Tables } from './tables.ts';

/** Part of a write to the catalogue, whose generation it takes. */
export function writeConfigs(configs: NonNullable<Changes['configs']>): Fragment {
  const writes = sql`
    given_configs as (
      select * from ${records(configs, sql`"botId" text, "roomId" text, revision int, sealed text, cause text`)}),
    saved_configs as (
      insert into configs (bot_id, room_id, revision, sealed, generation)
      select "botId", "roomId", revision, sealed, generation from given_configs, next_generation
      on conflict (bot_id, room_id) do update set
        revision = excluded.revision, sealed = excluded.sealed, generation = excluded.generation
      where configs.revision = excluded.revision - 1
      returning 1),
    added_history as (
      insert into config_history (bot_id, room_id, revision, sealed, cause)
      select given_configs.* from given_configs, next_generation),
    dropped_history as (
      delete from config_history h using given_configs g
      where bot_id = "botId" and room_id = "roomId" and h.revision <= g.revision - ${LIMITS.configRevisions})`;
  return { writes, premise: sql`(select count(*) from saved_configs) = ${configs.length}` };
}

export type ConfigRevision = Selectable<Tables['config_history']>;

/** Newest first, from `before` down. */
export function listConfigHistory(
  db: Database,
  botId: string,
  roomId: string,
  before: number,
  limit: number,
): Promise<ConfigRevision[]> {
  return db.unprepared
    .selectFrom('config_history')
    .selectAll()
    .where('bot_id', '=', botId)
    .where('room_id', '=', roomId)
    .where('revision', '<', before)
    .orderBy('revision', 'desc')
    .limit(limit)
    .execute();
}
