import { setTimeout as sleep } from 'node:timers/promises';
import type { Catalogue } from '../bots/catalogue.ts';
import { Conflict, mergeChanges, type Changes, type Outcome } from '../model/changes.ts';
import { logFields, queueOf, type Job } from '../model/jobs.ts';
import { commitChanges, type Receipt } from '../store/commit.ts';
import { Outage, type Database } from '../store/database.ts';
import { claimLanes, jobsByLane, readBacklog, renewLanes, type History, type Lease } from '../store/lanes.ts';
import { Writer } from '../store/writer.ts';
import { backoffMs } from '../support/backoff.ts';
import { newId, timeOf } from '../support/ids.ts';
import type { Logger } from '../support/log.ts';
import type { Metrics } from '../support/metrics.ts';
import { Repeater } from '../support/repeater.ts';
import type { Runner } from './runner.ts';

const LEASE_MS = 10_000;
const RENEW_MS = 3000;
const POLL_MS = 1000;
const CLAIM_LIMIT = 200;
const JOBS_IN_MEMORY = 16;
const MOST_TAKEOVERS = 10;
const FRESH: History = { failures: 0, failingForMs: 0, takeovers: 0 };

/** A lane that this replica is working on. */
interface Held {
  head: number;
  /** As this replica last saw it. Another may have added to it since. */
  tail?: number;
  history: History;
  /** The next few jobs by position. What is missing is read from the database. */
  readonly jobs: Map<number, Job>;
  /** Set when a commit or claim says that the lane is ours, in case a read just then said it was not. */
  woken: boolean;
}

/**
 * Commits changes and runs the jobs in them, one at a time in each lane. The commit that creates a lane
 * also leases it, so new work starts from memory; polling finds only retries and other replicas' leftovers.
 */
export class Lanes {
  private lease: Lease = { owner: newId('replica'), ms: LEASE_MS, taking: false };
  private runner: Runner | undefined;
  private readonly held = new Map<string, Held>();
  private readonly writer = new Writer((changes) => this.write(changes));
  private readonly poller: Repeater;
  private readonly renewer: Repeater;

  constructor(
    private readonly db: Database,
    private readonly catalogue: Catalogue,
    private readonly metrics: Metrics,
    private readonly log: Logger,
  ) {
    const warn = (error: unknown): void => log.warn({ err: error }, 'cannot reach the queue');
    this.poller = new Repeater(POLL_MS, () => this.claim(), warn);
    this.renewer = new Repeater(RENEW_MS, () => this.renew({ ...this.lease, taking: true }), warn);
  }

  /** When this resolves the changes are durable, and this replica's catalogue shows them. */
  readonly commit = async (changes: Changes): Promise<void> => {
    await this.catalogue.catchUp((await this.writer.commit(changes)).generation);
  };

  start(runner: Runner): void {
    this.runner = runner;
    this.lease = { ...this.lease, taking: true };
    this.poller.start();
    this.renewer.start();
  }

  /** Starts no more jobs, gives the running ones time to finish, and hands over what is left. */
  async stop(graceMs: number): Promise<void> {
    this.lease = { ...this.lease, taking: false };
    await this.poller.stop();
    for (const deadline = Date.now() + graceMs; this.held.size > 0 && Date.now() < deadline;) await sleep(10);
    await this.renewer.stop();
    this.runner = undefined;
    // If this fails too, the leases run out by themselves.
    await this.renew(this.lease).catch(() => undefined);
  }

  private async write(changes: Changes): Promise<Receipt> {
    const receipt = await this.metrics.timed('commit', commitChanges(this.db, changes, this.lease));
    for (const { status } of [...(changes.invocations ?? []), ...(changes.outcomes ?? [])]) {
      this.metrics.invocations.inc({ status });
    }
    const added = jobsByLane(changes.jobs ?? []);
    for (const { id, head, tail, owner } of receipt.lanes) {
      const jobs = added.get(id);
      if (!jobs || owner !== this.lease.owner) continue;
      const first = tail - jobs.length;
      const isNew = !this.held.has(id);
      const lane = this.hold(id, head);
      lane.tail = tail;
      // A lane that was ours already but had no worker may have a history, which only a read can tell.
      if (!isNew || first === head) {
        jobs
          .slice(0, Math.max(head + JOBS_IN_MEMORY - first, 0))
          .forEach((job, i) => lane.jobs.set(first + i, job));
      }
      if (isNew) void this.work(id, lane, receipt.generation);
    }
    return receipt;
  }

  private hold(id: string, head: number): Held {
    const lane = this.held.get(id) ?? { head, history: FRESH, jobs: new Map(), woken: true };
    lane.woken = true;
    this.held.set(id, lane);
    return lane;
  }

  private async claim(): Promise<void> {
    const ids = await claimLanes(this.db, this.lease, CLAIM_LIMIT);
    for (const id of ids) {
      const isNew = !this.held.has(id);
      const lane = this.hold(id, 0);
      if (isNew) void this.work(id, lane, 0);
    }
    if (ids.length === CLAIM_LIMIT) this.poller.runIn(0);
  }

  private async renew(lease: Lease): Promise<void> {
    if (this.held.size > 0) await renewLanes(this.db, lease, [...this.held.keys()]);
  }

  private async work(id: string, lane: Held, generation: number): Promise<void> {
    try {
      while (this.runner) {
        const runner = this.runner;
        if (!lane.jobs.has(lane.head)) {
          lane.woken = false;
          const backlog = await readBacklog(this.db, this.lease, id, JOBS_IN_MEMORY);
          if (!backlog && lane.woken) continue;
          if (!backlog) return;
          ({ head: lane.head, generation } = backlog);
          lane.history = backlog;
          backlog.jobs.forEach((job, i) => lane.jobs.set(backlog.head + i, job));
        }
        const job = lane.jobs.get(lane.head) as Job;
        await this.catalogue.catchUp(generation);
        const receipt = await this.attempt(runner, id, job, lane.history);
        const state = receipt?.lanes.find((other) => other.id === id);
        if (!receipt || !state) {
          lane.jobs.clear();
          continue;
        }
        if (state.owner !== this.lease.owner || state.head === state.tail) return;
        lane.jobs.delete(lane.head);
        lane.head = state.head;
        lane.tail = state.tail;
        lane.history = FRESH;
        generation = receipt.generation;
      }
    } catch (error) {
      this.log.warn({ lane: id, err: error }, 'left a lane until its lease runs out');
    } finally {
      this.held.delete(id);
    }
  }

  /** Runs a job and commits the outcome. Undefined if the lane has moved on without us. */
  private async attempt(
    runner: Runner,
    lane: string,
    job: Job,
    history: History,
  ): Promise<Receipt | undefined> {
    const { metrics } = this;
    const queue = queueOf(job);
    try {
      if (history.takeovers > MOST_TAKEOVERS)
        throw new Error(`${history.takeovers} replicas stopped while running it`);
      if (history.failures === 0)
        metrics.stages.observe({ stage: `${queue}_wait` }, Math.max(Date.now() - timeOf(job.id), 0) / 1000);
      const outcome = await metrics.timed(queue, runner.run(job, history));
      metrics.jobs.inc({
        queue,
        outcome: outcome.retryMs !== undefined ? 'retry' : outcome.failed ? 'failed' : 'done',
      });
      return await this.report(lane, job, outcome);
    } catch (error) {
      if (error instanceof Outage) throw error;
      this.log.error({ ...logFields(job), err: error }, 'gave up on a job');
      metrics.jobs.inc({ queue, outcome: 'failed' });
      return this.report(lane, job, {
        changes: runner.abandon(job, 'The gateway failed; its log says why.'),
      });
    }
  }

  private async report(lane: string, job: Job, { changes, retryMs }: Outcome): Promise<Receipt | undefined> {
    // The record of a lane's last send holds up nothing.
    const held = this.held.get(lane);
    const isUrgent =
      !held ||
      held.tail !== held.head + 1 ||
      Object.entries(changes).some(([part, rows]) => part !== 'steps' && rows?.length);
    // An outage is waited out, since giving up here would have the job's work done a second time.
    for (let failures = 0; ; failures++) {
      try {
        if (!this.runner) throw new Outage('The gateway has stopped.');
        const receipt = await this.writer.commit(
          mergeChanges([changes, { progress: [{ lane, jobId: job.id, retryMs }] }]),
          isUrgent,
        );
        if (retryMs !== undefined) this.poller.runIn(retryMs + 1);
        return receipt;
      } catch (error) {
        if (error instanceof Conflict) return undefined;
        if (!(error instanceof Outage) || !this.runner) throw error;
        await sleep(Math.min(backoffMs(failures), POLL_MS));
      }
    }
  }
}
