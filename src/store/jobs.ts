import { sql } from 'kysely';
import type { Changes } from '../model/changes.ts';
import { type Job, laneId, type Queue, type Task } from '../model/jobs.ts';
import { toJson } from '../support/json.ts';
import { LIMITS } from '../support/limits.ts';
import type { Database } from './database.ts';
import { type Fragment, onlyRow, records, type Sql, startsWith, textArray } from './fragments.ts';

// What an operator sees of a bot's jobs and does with them, and how many there may be.

/** The job is copied from its lane, as it may be large. */
export function writeSetAside({ progress = [], replayedJobs = [] }: Changes): Fragment[] {
  const ended = progress.filter(({ isSetAside }) => isSetAside);
  if (ended.length + replayedJobs.length === 0) return [];
  const writes = sql`
    kept_jobs as (
      insert into set_aside_jobs (id, bot_id, room_id, invocation_id, lane, kind, job, bytes, error)
      select distinct on (j.id) j.id, f."botId", f."roomId", f."invocationId", j.lane, f.task ->> 'kind', job, bytes, r.error
      from ${records(ended, sql`lane text, error text`)}
        join lanes l on l.id = r.lane join jobs j on j.lane = l.id and position = head,
        json_to_record(job) as f("botId" text, "roomId" text, "invocationId" text, task json)
      on conflict (id) do update set error = excluded.error, created_at = now()),
    replayed_jobs as (delete from set_aside_jobs where id = any (${textArray(replayedJobs)}) returning 1)`;
  return [{ writes, premise: sql`(select count(*) from replayed_jobs) = ${replayedJobs.length}` }];
}

/**
 * Marks the jobs at some places as dropped, and fails their invocations. A lane has no gaps, so its worker deletes
 * them when it gets there. The statement must take a new generation, which tells workers to read their lanes again.
 * `places` selects `lane`, `position` and `queue`.
 */
export function dropJobs(places: Sql, cause: Sql): Sql {
  return sql`
    dropped_jobs as (
      update jobs set dropped = true from (${places}) chosen
      where jobs.lane = chosen.lane and jobs.position = chosen.position and not jobs.dropped
      returning jobs.job ->> 'invocationId' as invocation_id, jobs.job ->> 'requestKey' as request_key,
        chosen.queue = 'calls' as is_call),
    dropped_invocations as (
      update invocations set updated_at = now(),
        status = case when d.is_call then 'failed' else status end,
        error = case when d.is_call then ${cause} else error end,
        undelivered = case when d.is_call then undelivered else coalesce(undelivered, ${cause}) end
      from (select invocation_id, bool_or(is_call) as is_call from dropped_jobs group by 1) d
      where id = d.invocation_id collate "C")`;
}

export interface JobFilter {
  readonly botId: string;
  /** The bot's rooms. Their inboxes belong to all bots there, so only what names one job drops it. */
  readonly roomIds: readonly string[];
  readonly room?: string;
  readonly jobId?: string;
  readonly state?: 'waiting' | 'retrying' | 'set_aside';
}

const BOT_QUEUES = sql`unnest(array['calls', 'outbox', 'state', 'hooks']) queue`;

function waitingJobs({ botId, roomIds, room, jobId, state }: JobFilter): Sql {
  const inboxes = roomIds.map((roomId) => laneId('inbox', '', roomId));
  return sql`
    select j.*, own.queue_name as queue, own.room_id, own.head, own.error from (
      select lanes.* from lanes, ${BOT_QUEUES} where ${startsWith(sql`id`, sql`queue`, sql`${botId}::text`)}
      union all select * from lanes where id = any (${textArray(inboxes)})) own
    join jobs j on j.lane = own.id
    where not dropped and ${state !== 'set_aside'} and (${state !== 'retrying'} or (position = head and own.error is not null))
      and j.id = coalesce(${jobId ?? null}, j.id)
      and own.room_id = coalesce(${room ?? null}, own.room_id)`;
}

function setAsideJobs({ botId, roomIds, room, jobId, state }: JobFilter): Sql {
  return sql`
    select * from set_aside_jobs
    where bot_id = any (array[${botId}, '']) and (bot_id <> '' or room_id = any (${textArray(roomIds)}))
      and ${state === undefined || state === 'set_aside'} and id = coalesce(${jobId ?? null}, id) and room_id = coalesce(${room ?? null}, room_id)`;
}

export interface ListedJob {
  readonly id: string;
  readonly queue: Queue;
  readonly kind: Task['kind'];
  readonly room_id: string | null;
  readonly invocation_id: string | null;
  readonly state: 'waiting' | 'retrying' | 'set_aside';
  readonly error: string | null;
  readonly bytes: number;
  readonly created_at: Date;
}

/** The oldest first. Only the jobs on the page are opened. */
export async function listJobs(
  db: Database,
  filter: JobFilter,
  after: string,
  limit: number,
): Promise<ListedJob[]> {
  const { rows } = await sql<ListedJob>`
    select id, queue, job -> 'task' ->> 'kind' as kind,
      nullif(room_id, '') as room_id, job ->> 'invocationId' as invocation_id,
      state, error, bytes, created_at
    from (
      select id collate "C", queue, room_id, job, bytes, created_at, case when position = head then error end as error,
        case when position = head and error is not null then 'retrying' else 'waiting' end as state
      from (${waitingJobs(filter)}) w where id collate "C" > ${after}
      union all
      select id, queue_name, room_id, job, bytes, created_at, error, 'set_aside'
      from (${setAsideJobs(filter)}) s where id > ${after}
      order by id limit ${limit}) page`.execute(db.prepared);
  return rows;
}

const DROPPED = 'An operator dropped it.';

/** Returns how many there were. */
export async function dropBotJobs(db: Database, filter: JobFilter): Promise<number> {
  const own = filter.jobId === undefined ? { ...filter, roomIds: [] } : filter;
  const { count } = await onlyRow(
    sql<{ count: number }>`
    with next_generation as (update gateway set generation = generation + 1),
    ${dropJobs(waitingJobs(own), sql`${DROPPED}::text`)},
    dropped_requests as (
      update requests set result = ${toJson({ status: 409, errcode: 'BOTGATE_CONFLICT', error: DROPPED })}
      from dropped_jobs where bot_id = ${filter.botId} and key = request_key collate "C"),
    forgotten as (delete from set_aside_jobs where id = any (array(select id from (${setAsideJobs(own)}) s)) returning 1)
    select (select count(*) from dropped_jobs) + (select count(*) from forgotten) as count`.execute(
      db.prepared,
    ),
  );
  return count;
}

/** Ends the rest of a bot's lanes, so that they are tried again now. */
export async function wakeLanes(db: Database, botId: string): Promise<void> {
  await sql`
    update lanes set due_at = now() where id = any (array(
      select id from lanes, ${BOT_QUEUES}
      where ${startsWith(sql`id`, sql`queue`, sql`${botId}::text`)} and owner is null
      for update of lanes skip locked))`.execute(db.prepared);
}

const REPLAY_JOBS = 200;
const REPLAY_BYTES = 1024 * 1024;

/** The next few that were set aside before a time, in their first order: of an invocation, or else by a filter. */
export async function readSetAside(db: Database, which: JobFilter | string, before: Date): Promise<Job[]> {
  const chosen =
    typeof which === 'string'
      ? sql`select * from set_aside_jobs where invocation_id = ${which}`
      : setAsideJobs(which);
  const { rows } = await sql<{ job: Job }>`
    select job from (
      select id, job, sum(bytes) over (order by id) - bytes as earlier from (${chosen}) s where created_at <= ${before}) next
    where earlier < ${REPLAY_BYTES} order by id limit ${REPLAY_JOBS}`.execute(db.prepared);
  return rows.map(({ job }) => job);
}

/** The database's own time, which `readSetAside` goes by. */
export async function readClock(db: Database): Promise<Date> {
  const { now } = await db.unprepared
    .selectNoFrom(sql<Date>`now() + interval '1 ms'`.as('now'))
    .executeTakeFirstOrThrow();
  return now;
}

// A room with less than this waiting has no part in filling its bot's queue, and goes on being served.
const FEW_JOBS = 10;

/** The lanes that take no more, as their bot's calls or sends are at the limit. Small jobs are bounded by their count. */
export async function findFullLanes(db: Database, botId?: string): Promise<string[]> {
  const scope =
    botId === undefined
      ? sql`id >= queue and id < queue || '!'`
      : startsWith(sql`id`, sql`queue`, sql`${botId}::text`);
  const { rows } = await sql<{ id: string }>`
    select id from (
      select id, jobs, bytes, sum(jobs) over bot as all_jobs, sum(bytes) over bot as all_bytes from (
        select id, queue, bot_id, tail - head as jobs,
          (select sum(bytes) from jobs where lane = lanes.id and bytes > 16384 and not dropped) as bytes
        from lanes, unnest(array['calls', 'outbox']) queue where ${scope}) sized
      window bot as (partition by queue, bot_id)) summed
    where (all_jobs >= ${LIMITS.queuedJobs} or all_bytes >= ${LIMITS.queuedBytes}) and (jobs >= ${FEW_JOBS} or bytes > 0)`.execute(
    db.prepared,
  );
  return rows.map(({ id }) => id);
}
