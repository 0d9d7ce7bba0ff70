import type { Changes, KeyedEvents } from '../model/changes.ts';
import type { Database } from './database.ts';
import { records, type Fragment } from './fragments.ts';
import { prepared } from './statement.ts';

export function writeKeys({ keys = [] }: Changes): Fragment[] {
  if (keys.length === 0) return [];
  const writes = prepared`saved_keys as (
    insert into keyed_events (bot_id, room_id, key, scope, event_ids)
    select * from ${records(keys, prepared`"botId" text, "roomId" text, key text, scope text, "eventIds" json`)}
    on conflict (bot_id, room_id, key, scope) do update set event_ids = excluded.event_ids, created_at = now())`;
  return [{ writes }];
}

/** The events under a key: those of the same invocation if it has any, else the bot's latest in that room. */
export async function findKey(
  db: Database,
  wanted: Omit<KeyedEvents, 'eventIds'>,
): Promise<KeyedEvents | undefined> {
  const [found] = await db.run(prepared<Pick<KeyedEvents, 'scope' | 'eventIds'>>`
    select scope, event_ids as "eventIds" from keyed_events
    where bot_id = ${wanted.botId} and room_id = ${wanted.roomId} and key = ${wanted.key}
    order by (scope = ${wanted.scope} and scope <> '') desc, created_at desc limit 1`);
  return found && { ...wanted, ...found };
}
