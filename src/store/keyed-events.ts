import { sql } from 'kysely';
import type { Changes, KeyedEvents } from '../model/changes.ts';
import type { Database } from './database.ts';
import { records, type Fragment } from './fragments.ts';

const KEY_COLUMNS = sql`"botId" text, "roomId" text, key text, scope text, "eventIds" json`;

export function writeKeys({ keys = [] }: Changes): Fragment[] {
  if (keys.length === 0) return [];
  const writes = sql`saved_keys as (
    insert into keyed_events (bot_id, room_id, key, scope, event_ids)
    select * from ${records(keys, KEY_COLUMNS)}
    on conflict (bot_id, room_id, key, scope) do update set event_ids = excluded.event_ids, created_at = now())`;
  return [{ writes }];
}

/** The events under a key: those of the same invocation if it has any, else the bot's latest in that room. */
export async function findKey(
  db: Database,
  wanted: Omit<KeyedEvents, 'eventIds'>,
): Promise<KeyedEvents | undefined> {
  const found = await db.prepared
    .selectFrom('keyed_events')
    .select(['scope', 'event_ids as eventIds'])
    .where('bot_id', '=', wanted.botId)
    .where('room_id', '=', wanted.roomId)
    .where('key', '=', wanted.key)
    .orderBy(sql`(scope = ${wanted.scope} and scope <> '')`, 'desc')
    .orderBy('created_at', 'desc')
    .limit(sql.lit(1))
    .executeTakeFirst();
  return found && { ...wanted, ...found };
}
