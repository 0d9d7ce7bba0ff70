import { sql } from 'kysely';
import type { Changes } from '../model/changes.ts';
import type { Database } from './database.ts';
import { type Fragment, lastOfEach, records } from './fragments.ts';

export function writeDirectChats({ directChats = [] }: Changes): Fragment[] {
  if (directChats.length === 0) return [];
  const rows = lastOfEach(directChats, ({ botId, userId }) => `${botId} ${userId}`);
  const writes = sql`saved_chats as (
    insert into direct_chats (bot_id, user_id, room_id)
    select * from ${records(rows, sql`"botId" text, "userId" text, "roomId" text`)}
    on conflict (bot_id, user_id) do update set room_id = excluded.room_id)`;
  return [{ writes }];
}

export async function findDirectChat(
  db: Database,
  botId: string,
  userId: string,
): Promise<string | undefined> {
  const row = await db.prepared
    .selectFrom('direct_chats')
    .select('room_id')
    .where('bot_id', '=', botId)
    .where('user_id', '=', userId)
    .executeTakeFirst();
  return row?.room_id;
}
