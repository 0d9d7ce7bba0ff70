import { sql, type Expression } from 'kysely';
import type { Changes } from '../model/changes.ts';
import type { History } from '../model/failure.ts';
import { laneOf, type Job, type Task } from '../model/jobs.ts';
import { groupBy } from '../support/collections.ts';
import { timeOf } from '../support/ids.ts';
import type { Database } from './database.ts';
import { records, type Fragment } from './fragments.ts';

export interface Lease {
  readonly owner: string;
  readonly ms: number;
  /** False while shutting down: lanes are then left for another replica. */
  readonly taking: boolean;
}

/** A lane as a commit left it. */
export interface LaneState {
  readonly id: string;
  readonly head: number;
  readonly tail: number;
  readonly owner: string | null;
  /** All the time that failing tries have cost it. */
  readonly lostMs: number;
}

/** The time since the first of the head job's failures in a row. */
const FAILING_MS = sql`coalesce(extract(epoch from now() - failing_since) * 1000, 0)::float8`;

const fromNow = (ms: number): Expression<Date> => sql`now() + ${ms} * interval '1 ms'`;

/** Unlike `in`, this runs the query once and first, so its limit and the order of its locks hold. */
const anyOf = (ids: Expression<{ id: string }>): Expression<string> => sql`any (array${ids})`;

export function jobsByLane(jobs: readonly Job[]): Map<string, Job[]> {
  return groupBy(jobs, (job) => [laneOf(job)]);
}

const TOUCHED_COLUMNS = sql`lane text, added int, "jobId" text, steps int, skips boolean, "retryMs" float8,
  "isFailing" boolean, "triedMs" float8, error text`;

const JOB_COLUMNS = sql`lane text, place int, id text, job json`;

/**
 * Appends jobs and advances lanes, leaving their new states in `next_lanes`. Locking a lane yields its
 * latest head and tail whatever the statement's snapshot, so positions follow the order of commits.
 */
export function writeLanes({ jobs = [], progress = [] }: Changes, lease: Lease): Fragment {
  const added = jobsByLane(jobs);
  const reports = new Map(progress.map((report) => [report.lane, report]));
  const touched = [...new Set([...added.keys(), ...reports.keys()])].map((lane) => {
    const { jobId, retry, error, triedMs = 0, skips } = reports.get(lane) ?? {};
    return {
      lane,
      added: added.get(lane)?.length ?? 0,
      jobId,
      steps: jobId === undefined || retry ? 0 : (skips ?? 1),
      skips: skips !== undefined,
      retryMs: retry?.afterMs,
      isFailing: retry !== undefined && !retry.isOutage,
      triedMs: retry?.isOutage ? 0 : triedMs,
      error: retry && error,
    };
  });
  const placed = [...added].flatMap(([lane, all]) =>
    all.map((job, place) => ({ lane, place, id: job.id, job })),
  );
  const taker = lease.taking ? lease.owner : null;

  // A spell of failures runs from failing_since. When the job ends or an outage interrupts it, it goes into lost_ms.
  const writes = sql`
    touched as (select *, steps > 0 as advances, "retryMs" is not null as rests from ${records(touched, TOUCHED_COLUMNS)}),
    locked as (
      select * from lanes where id = any (array(select lane from touched)) order by id for update),
    next_lanes as (
      select t.lane as id, l.id is null as created, t.advances, t.skips, t."jobId", l.owner as old_owner,
        coalesce(l.head, 0) as old_head, coalesce(l.tail, 0) as old_tail,
        coalesce(l.head, 0) + t.steps as head,
        coalesce(l.tail, 0) + t.added as tail,
        case when t.rests then null when t.advances or l.id is null then ${taker} else l.owner end as owner,
        case when t.rests then now() + t."retryMs" * interval '1 ms'
             when t.advances or l.id is null then now() + ${taker ? lease.ms : 0} * interval '1 ms'
             else l.due_at end as due_at,
        case when t.advances then 0 else coalesce(l.failures, 0) + t.rests::int end as failures,
        case when t."isFailing" then coalesce(l.failing_since, now() - t."triedMs" * interval '1 ms')
             when t."jobId" is null then l.failing_since end as failing_since,
        coalesce(l.lost_ms, 0) + case when t."isFailing" or t."jobId" is null then 0 else spell.ms end as lost_ms,
        coalesce(l.lost_ms, 0) + spell.ms as lost_now,
        case when t."jobId" is null then l.error else t.error end as error,
        case when t.advances then 0 else coalesce(l.takeovers, 0) end as takeovers
      from touched t left join locked l on l.id = t.lane,
        lateral (select greatest(${FAILING_MS}, t."triedMs") as ms) spell),
    created_lanes as (
      insert into lanes (id, head, tail, owner, due_at, failures, failing_since, takeovers)
      select id, head, tail, owner, due_at, failures, failing_since, takeovers
      from next_lanes where created and head < tail order by id),
    updated_lanes as (
      update lanes set head = n.head, tail = n.tail, owner = n.owner, due_at = n.due_at, failures = n.failures,
        failing_since = n.failing_since, lost_ms = n.lost_ms, error = n.error, takeovers = n.takeovers
      from next_lanes n where lanes.id = n.id and not n.created and n.head < n.tail),
    emptied_lanes as (
      delete from lanes where id = any (array(select id from next_lanes where not created and head = tail))),
    added_jobs as (
      insert into jobs (lane, position, id, job, lost_before_ms)
      select r.lane, n.old_tail + r.place, r.id, r.job, n.lost_now
      from ${records(placed, JOB_COLUMNS)} join next_lanes n on n.id = r.lane),
    finished_jobs as (
      delete from jobs using next_lanes n
      where n.advances and lane = n.id and position >= n.old_head and position < n.head)`;

  // Nothing comes of a job that was dropped while it ran.
  const premise = sql`
    (select count(*) from next_lanes n
     where n.old_owner = ${lease.owner} and n."jobId" = (
       select id from jobs where lane = n.id and position = n.old_head and dropped = n.skips)) = ${progress.length}`;
  return { writes, premise };
}

/** Takes lanes that are due: rested after a failure, handed over, or left behind by a dead replica. */
export async function claimLanes(db: Database, lease: Lease, limit: number): Promise<string[]> {
  const due = db.prepared
    .selectFrom('lanes')
    .select('id')
    .where('due_at', '<=', sql<Date>`now()`)
    .orderBy('due_at')
    .limit(limit)
    .forUpdate()
    .skipLocked();
  const rows = await db.prepared
    .updateTable('lanes')
    .set({
      takeovers: sql`takeovers + (owner is not null and owner <> ${lease.owner})::int`,
      owner: lease.owner,
      due_at: fromNow(lease.ms),
    })
    .where('id', '=', anyOf(due))
    .returning('id')
    .execute();
  return rows.map(({ id }) => id);
}

/** Extends the lease on lanes that are still ours or, when no longer taking any, hands them over at once. */
export async function renewLanes(db: Database, lease: Lease, ids: readonly string[]): Promise<void> {
  const ours = db.prepared
    .selectFrom('lanes')
    .select('id')
    .where('id', '=', sql<string>`any (${ids})`)
    .where('owner', '=', lease.owner)
    .orderBy('id')
    .forUpdate();
  await db.prepared
    .updateTable('lanes')
    .set({ owner: lease.taking ? lease.owner : null, due_at: fromNow(lease.taking ? lease.ms : 0) })
    .where('id', '=', anyOf(ours))
    .execute();
}

export interface QueuedJob {
  readonly job: Job;
  /** The lane's `lostMs` when the job was added. */
  readonly lostBeforeMs: number;
  /** In ms since the epoch. */
  readonly queuedAt: number;
}

export interface Backlog extends Pick<History, 'failures' | 'takeovers'>, Pick<LaneState, 'head' | 'lostMs'> {
  readonly headId: string;
  /** How many jobs in a row have been dropped, from the head on. */
  readonly dropped: number;
  /** Those from the head on that fit the bounds, up to the first dropped one. Empty if the head alone is too large. */
  readonly jobs: readonly QueuedJob[];
  readonly generation: number;
}

/** The first jobs of a lane, if it is ours. */
export async function readBacklog(
  db: Database,
  lease: Lease,
  id: string,
  most: { readonly jobs: number; readonly bytes: number },
): Promise<Backlog | undefined> {
  const { rows } = await sql<Backlog>`
    select head, failures, takeovers, lost_ms + ${FAILING_MS} as "lostMs",
      (select id from jobs where lane = lanes.id and position = head) as "headId",
      coalesce((select min(position) from jobs where lane = lanes.id and position >= head and not dropped), tail) - head
        as dropped,
      (select coalesce(json_agg(json_build_object('job', job, 'lostBeforeMs', lost_before_ms,
         'queuedAt', extract(epoch from created_at) * 1000) order by position), '[]')
       from (select *, sum(bytes) over earlier as total, bool_or(dropped) over earlier as is_cut from jobs
             where lane = lanes.id and position >= head and position < head + ${most.jobs}
             window earlier as (order by position)) next
       where total <= ${most.bytes}::bigint and not is_cut) as jobs,
      (select generation from gateway) as generation
    from lanes where id = ${id} and owner = ${lease.owner}`.execute(db.prepared);
  return rows[0];
}

/** When a lane's latest job for a person's event was added, in ms since the epoch. It looks at the last few only. */
export async function lastQueuedFor(db: Database, id: string, sender: string): Promise<number | undefined> {
  const latest = db.prepared
    .selectFrom('jobs')
    .select(['id', 'job'])
    .where('lane', '=', id)
    .orderBy('position', 'desc')
    .limit(sql.lit(100));
  const row = await db.prepared
    .selectFrom(latest.as('latest'))
    .select('id')
    .where(sql`job -> 'trigger' ->> 'sender'`, '=', sender)
    .limit(sql.lit(1))
    .executeTakeFirst();
  return row && timeOf(row.id);
}

/** The job that is next in a lane, whoever holds it. */
export async function readHead<T extends Task>(db: Database, id: string): Promise<Job<T> | undefined> {
  const row = await db.prepared
    .selectFrom('lanes')
    .innerJoin('jobs', (join) => join.onRef('lane', '=', 'lanes.id').onRef('position', '=', 'head'))
    .select('job')
    .where('lanes.id', '=', id)
    .executeTakeFirst();
  return row?.job as Job<T> | undefined;
}

export interface QueueDepth {
  readonly queue: string;
  readonly jobs: number;
  readonly oldestSeconds: number;
}

/** Only the queues that hold a job. */
export async function measureQueues(db: Database): Promise<QueueDepth[]> {
  const { rows } = await sql<QueueDepth>`
    select queue_name as queue, sum(tail - head) as jobs,
      extract(epoch from now() - min((select created_at from jobs where lane = lanes.id and position = head)))::float8
        as "oldestSeconds"
    from lanes group by 1`.execute(db.prepared);
  return rows;
}
