import { sql } from 'kysely';
import type { Database } from './database.ts';
import { SHOWN_STATUS } from './invocations.ts';

export interface LatestWork {
  readonly at: string;
  readonly error: string | null;
}

// Behind a long run of waiting or rejected invocations, the last finished one says little of the present.
const RECENT = 500;

/**
 * How each bot's latest work went: a call or send that is being retried, or else the later of its last finished
 * invocation and its last job that was set aside in a room. The range on `bot_id` is as in `listInvocations`.
 */
export async function readLatestWork(
  db: Database,
  botIds: readonly string[],
): Promise<Map<string, LatestWork>> {
  const { rows } = await sql<{ id: string; at: Date; error: string | null }>`
    select bots.id, latest.* from bots, lateral (
      (select updated_at as at, case when ${SHOWN_STATUS} = 'failed' then coalesce(error, undelivered) end as error
       from (select * from invocations where bot_id >= bots.id and bot_id <= bots.id
             order by bot_id desc, id desc limit ${RECENT}) recent
       where status in ('succeeded', 'accepted', 'failed') and type <> 'event.encrypted'
         and created_at >= bots.created_at order by updated_at desc limit 1)
      union all
      (select created_at, error from set_aside_jobs where bot_id = bots.id and room_id <> ''
       order by created_at desc limit 1)
      union all
      (select now(), error from lanes, unnest(array['calls ', 'outbox ', 'hooks ']) queue
       where lanes.id >= queue || bots.id || ' ' and lanes.id < queue || bots.id || '!' and error is not null limit 1)
      order by at desc, error limit 1) latest
    where bots.id = any (${botIds})`.execute(db.unprepared);
  return new Map(rows.map(({ id, at, error }) => [id, { at: at.toISOString(), error }]));
}

export interface Bucket {
  readonly start: string;
  readonly total: number;
  readonly failed: number;
}

/** Invocations in each of the last `count` periods, the current one included. */
export async function readTraffic(
  db: Database,
  botId: string | undefined,
  bucketS: number,
  count: number,
): Promise<Bucket[]> {
  const first = (Math.floor(Date.now() / 1000 / bucketS) - count + 1) * bucketS;
  const { rows } = await sql<{ place: number; total: number; failed: number }>`
    select floor((extract(epoch from created_at) - ${first}) / ${bucketS})::int as place, count(*) as total,
      count(*) filter (where ${SHOWN_STATUS} in ('failed', 'expired')) as failed
    from invocations
    where created_at >= to_timestamp(${first}) and ${botId === undefined ? sql`true` : sql`bot_id = ${botId}`}
    group by 1`.execute(db.unprepared);
  return Array.from({ length: count }, (_, place) => {
    const { total = 0, failed = 0 } = rows.find((row) => row.place === place) ?? {};
    return { start: new Date((first + place * bucketS) * 1000).toISOString(), total, failed };
  });
}
