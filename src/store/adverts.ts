import type { Advert, Changes } from '../model/changes.ts';
import type { Database } from './database.ts';
import { records, type Fragment } from './fragments.ts';
import { prepared } from './statement.ts';

export function writeAdverts({ adverts = [] }: Changes): Fragment[] {
  if (adverts.length === 0) return [];
  const writes = prepared`saved_adverts as (
    insert into adverts (bot_id, room_id, digest, problem)
    select * from ${records(adverts, prepared`"botId" text, "roomId" text, digest text, problem text`)}
    on conflict (bot_id, room_id) do update set digest = excluded.digest, problem = excluded.problem)`;
  return [{ writes }];
}

export async function findAdvert(
  db: Database,
  botId: string,
  roomId: string,
): Promise<Pick<Advert, 'digest'> | undefined> {
  const [advert] = await db.run(prepared<Pick<Advert, 'digest'>>`
    select digest from adverts where bot_id = ${botId} and room_id = ${roomId}`);
  return advert;
}
