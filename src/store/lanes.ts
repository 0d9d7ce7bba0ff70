import type { Changes } from '../model/changes.ts';
import type { History } from '../model/failure.ts';
import { laneOf, type Job, type Task } from '../model/jobs.ts';
import { groupBy } from '../support/collections.ts';
import { timeOf } from '../support/ids.ts';
import type { Database } from './database.ts';
import { records, type Fragment } from './fragments.ts';
import { prepared } from './statement.ts';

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
const FAILING_MS = prepared`coalesce(extract(epoch from now() - failing_since) * 1000, 0)::float8`;

export function jobsByLane(jobs: readonly Job[]): Map<string, Job[]> {
  return groupBy(jobs, (job) => [laneOf(job)]);
}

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

  const columns = prepared`lane text, added int, "jobId" text, steps int, skips boolean, "retryMs" float8,
    "isFailing" boolean, "triedMs" float8, error text`;

  // A spell of failures runs from failing_since. When the job ends or an outage interrupts it, it goes into lost_ms.
  const writes = prepared`
    touched as (select *, steps > 0 as advances, "retryMs" is not null as rests from ${records(touched, columns)}),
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
      from ${records(placed, prepared`lane text, place int, id text, job json`)} join next_lanes n on n.id = r.lane),
    finished_jobs as (
      delete from jobs using next_lanes n
      where n.advances and lane = n.id and position >= n.old_head and position < n.head)`;

  // Nothing comes of a job that was dropped while it ran.
  const premise = prepared`
    (select count(*) from next_lanes n
     where n.old_owner = ${lease.owner} and n."jobId" = (
       select id from jobs where lane = n.id and position = n.old_head and dropped = n.skips)) = ${progress.length}`;
  return { writes, premise };
}

/** Takes lanes that are due: rested after a failure, handed over, or left behind by a dead replica. */
export async function claimLanes(db: Database, lease: Lease, limit: number): Promise<string[]> {
  const rows = await db.run(prepared<{ id: string }>`
    update lanes set takeovers = takeovers + (owner is not null and owner <> ${lease.owner})::int,
      owner = ${lease.owner}, due_at = now() + ${lease.ms} * interval '1 ms'
    where id = any (array(
      select id from lanes where due_at <= now() order by due_at limit ${limit} for update skip locked))
    returning id`);
  return rows.map(({ id }) => id);
}

/** Extends the lease on lanes that are still ours or, when no longer taking any, hands them over at once. */
export async function renewLanes(db: Database, lease: Lease, ids: readonly string[]): Promise<void> {
  await db.run(prepared`
    update lanes set owner = ${lease.taking ? lease.owner : null},
      due_at = now() + ${lease.taking ? lease.ms : 0} * interval '1 ms'
    where id = any (array(
      select id from lanes where id = any (${ids}) and owner = ${lease.owner} order by id for update))`);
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
  const [backlog] = await db.run(prepared<Backlog>`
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
    from lanes where id = ${id} and owner = ${lease.owner}`);
  return backlog;
}

/** When a lane's latest job for a person's event was added, in ms since the epoch. It looks at the last few only. */
export async function lastQueuedFor(db: Database, id: string, sender: string): Promise<number | undefined> {
  const [row] = await db.run(prepared<{ id: string }>`
    select id from (select id, job from jobs where lane = ${id} order by position desc limit 100) latest
    where job -> 'trigger' ->> 'sender' = ${sender} limit 1`);
  return row && timeOf(row.id);
}

/** The job that is next in a lane, whoever holds it. */
export async function readHead<T extends Task>(db: Database, id: string): Promise<Job<T> | undefined> {
  const [row] = await db.run(prepared<{ job: Job<T> }>`
    select job from lanes join jobs on lane = lanes.id and position = head where lanes.id = ${id}`);
  return row?.job;
}

export interface QueueDepth {
  readonly queue: string;
  readonly jobs: number;
  readonly oldestSeconds: number;
}

/** Only the queues that hold a job. */
export function measureQueues(db: Database): Promise<QueueDepth[]> {
  return db.run(prepared<QueueDepth>`
    select split_part(id, ' ', 1) as queue, sum(tail - head) as jobs,
      extract(epoch from now() - min((select created_at from jobs where lane = lanes.id and position = head)))::float8
        as "oldestSeconds"
    from lanes group by 1`);
}
