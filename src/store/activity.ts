import { sql } from 'kysely';
import type { Database } from './database.ts';

export interface LatestTry {
  readonly at: string;
  readonly error: string | null;
}

/** Each bot's latest try at its backend: that of its last finished call, or of one that is being retried. */
export async function readLatestTries(
  db: Database,
  botIds: readonly string[],
): Promise<Map<string, LatestTry>> {
  const { rows } = await sql<{ id: string; at: Date; error: string | null }>`
    select bot.id, latest.* from unnest(${botIds}::text[]) as bot (id), lateral (
      select created_at as at, detail ->> 'error' as error from invocation_steps
      where kind = 'try' and invocation_id = any (array(
        (select id from invocations where bot_id = bot.id collate "C" and status in ('succeeded', 'accepted', 'failed')
           and type <> 'event.encrypted'         order by id desc limit 1)
        union all
        (select job ->> 'invocationId' from lanes join jobs on lane = lanes.id and position = head
         where lanes.id between 'calls ' || bot.id || ' ' and 'calls ' || bot.id || '!' and failures > 0 limit 1)))
      order by number desc limit 1) latest`.execute(db.builder);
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
      count(*) filter (where status in ('failed', 'expired')) as failed
    from invocations
    where created_at >= to_timestamp(${first}) and ${botId === undefined ? sql`true` : sql`bot_id = ${botId}`}
    group by 1`.execute(db.builder);
  return Array.from({ length: count }, (_, place) => {
    const { total = 0, failed = 0 } = rows.find((row) => row.place === place) ?? {};
    return { start: new Date((first + place * bucketS) * 1000).toISOString(), total, failed };
  });
}
