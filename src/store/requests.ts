import { sql } from 'kysely';
import type { Changes, QueuedRequest, RequestResult } from '../model/changes.ts';
import type { Database } from './database.ts';
import { type Fragment, lastOfEach, records } from './fragments.ts';

const COLUMNS = sql`"botId" text, key text, "jobId" text, result json`;
const keyOf = ({ botId, key }: QueuedRequest): string => `${botId} ${key}`;

export function writeRequests({ requests = [], requestResults = [] }: Changes): Fragment[] {
  if (requests.length + requestResults.length === 0) return [];
  const writes = sql`
    queued_requests as (
      insert into requests as old (bot_id, key, job_id, result)
      select * from ${records(lastOfEach(requests, keyOf), COLUMNS)}
      on conflict (bot_id, key) do update set job_id = excluded.job_id, result = null, created_at = now()
      where old.result -> 'errcode' is not null
      returning 1),
    answered_requests as (
      update requests set result = r.result from ${records(lastOfEach(requestResults, keyOf), COLUMNS)}
      where bot_id = r."botId" and requests.key = r.key)`;
  return [{ writes, premise: sql`(select count(*) from queued_requests) = ${requests.length}` }];
}

export function findRequest(
  db: Database,
  botId: string,
  key: string,
): Promise<{ jobId: string; result: RequestResult | null } | undefined> {
  return db.prepared
    .selectFrom('requests')
    .select(['job_id as jobId', 'result'])
    .where('bot_id', '=', botId)
    .where('key', '=', key)
    .executeTakeFirst();
}
