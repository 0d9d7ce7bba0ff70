import { sql } from 'kysely';
import type { PublishedCommands, Changes } from '../model/changes.ts';
import type { Database } from './database.ts';
import { records, type Fragment } from './fragments.ts';

export function writePublishedCommands({ publishedCommands = [] }: Changes): Fragment[] {
  if (publishedCommands.length === 0) return [];
  const writes = sql`saved_adverts as (
    insert into adverts (bot_id, room_id, digest, problem, published)
    select * from ${records(publishedCommands, sql`"botId" text, "roomId" text, digest text, problem text, published json`)}
    on conflict (bot_id, room_id) do update set
      digest = excluded.digest, problem = excluded.problem, published = excluded.published)`;
  return [{ writes }];
}

type StoredAdvert = Pick<PublishedCommands, 'digest' | 'published'>;

export function findPublishedCommands(
  db: Database,
  botId: string,
  roomId: string,
): Promise<StoredAdvert | undefined> {
  return db.prepared
    .selectFrom('adverts')
    .select(['digest', 'published'])
    .where('bot_id', '=', botId)
    .where('room_id', '=', roomId)
    .executeTakeFirst();
}
