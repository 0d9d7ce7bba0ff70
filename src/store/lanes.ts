import type { Changes } from '../model/changes.ts';
import { laneOf, type Job, type Task } from '../model/jobs.ts';
import { groupBy } from '../support/collections.ts';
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
}

/** How the job at a lane's head has fared so far. */
export interface History {
  readonly failures: number;
  readonly failingForMs: number;
  /** How many replicas died or froze while running it. */
  readonly takeovers: number;
}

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
    const report = reports.get(lane);
    return { lane, added: added.get(lane)?.length ?? 0, jobId: report?.jobId, retryMs: report?.retryMs };
  });
  const placed = [...added].flatMap(([lane, all]) =>
    all.map((job, place) => ({ lane, place, id: job.id, job })),
  );
  const taker = lease.taking ? lease.owner : null;

  const writes = prepared`
    touched as (
      select *, "jobId" is not null and "retryMs" is null as advances, "retryMs" is not null as rests
      from ${records(touched, prepared`lane text, added int, "jobId" text, "retryMs" float8`)}),
    locked as (
      select * from lanes where id = any (array(select lane from touched)) order by id for update),
    next_lanes as (
      select t.lane as id, l.id is null as created, t.advances, t."jobId", l.owner as old_owner,
        coalesce(l.head, 0) as old_head, coalesce(l.tail, 0) as old_tail,
        coalesce(l.head, 0) + t.advances::int as head,
        coalesce(l.tail, 0) + t.added as tail,
        case when t.rests then null when t.advances or l.id is null then ${taker} else l.owner end as owner,
        case when t.rests then now() + t."retryMs" * interval '1 ms'
             when t.advances or l.id is null then now() + ${taker ? lease.ms : 0} * interval '1 ms'
             else l.due_at end as due_at,
        case when t.advances then 0 else coalesce(l.failures, 0) + t.rests::int end as failures,
        case when t.rests then coalesce(l.failing_since, now())
             when not t.advances then l.failing_since end as failing_since,
        case when t.advances then 0 else coalesce(l.takeovers, 0) end as takeovers
      from touched t left join locked l on l.id = t.lane),
    created_lanes as (
      insert into lanes (id, head, tail, owner, due_at, failures, failing_since, takeovers)
      select id, head, tail, owner, due_at, failures, failing_since, takeovers
      from next_lanes where created and head < tail order by id),
    updated_lanes as (
      update lanes set head = n.head, tail = n.tail, owner = n.owner, due_at = n.due_at,
        failures = n.failures, failing_since = n.failing_since, takeovers = n.takeovers
      from next_lanes n where lanes.id = n.id and not n.created and n.head < n.tail),
    emptied_lanes as (
      delete from lanes where id = any (array(select id from next_lanes where not created and head = tail))),
    added_jobs as (
      insert into jobs (lane, position, id, job)
      select r.lane, n.old_tail + r.place, r.id, r.job
      from ${records(placed, prepared`lane text, place int, id text, job json`)} join next_lanes n on n.id = r.lane),
    finished_jobs as (
      delete from jobs using next_lanes n where n.advances and lane = n.id and position = n.old_head)`;

  const premise = prepared`
    (select count(*) from next_lanes n
     where n.old_owner = ${lease.owner}
       and n."jobId" = (select id from jobs where lane = n.id and position = n.old_head)) = ${progress.length}`;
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

export interface Backlog extends History {
  readonly head: number;
  readonly jobs: readonly Job[];
  readonly generation: number;
}

/** The first jobs of a lane, if it is ours. */
export async function readBacklog(
  db: Database,
  lease: Lease,
  id: string,
  limit: number,
): Promise<Backlog | undefined> {
  const [backlog] = await db.run(prepared<Backlog>`
    select head, failures, takeovers,
      coalesce(extract(epoch from now() - failing_since) * 1000, 0)::float8 as "failingForMs",
      (select json_agg(job order by position) from jobs
       where lane = lanes.id and position >= head and position < head + ${limit}) as jobs,
      (select generation from gateway) as generation
    from lanes where id = ${id} and owner = ${lease.owner}`);
  return backlog;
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
