import { setTimeout as sleep } from 'node:timers/promises';
import { Conflict, mergeChanges, type Changes, type Outcome, type Progress } from '../../model/changes.ts';
import { isDatabaseAway, type History } from '../../model/failure.ts';
import { queueOf, type Job } from '../../model/jobs.ts';
import type { Receipt } from '../../store/commit.ts';
import type { Backlog, LaneState, QueuedJob } from '../../store/lanes.ts';
import { backoffMs } from '../../support/backoff.ts';
import { timeOf } from '../../support/ids.ts';
import { roughSize } from '../../support/json.ts';
import { LARGE_BYTES, type AwaitRoom, type LargeItems } from '../../support/large-items.ts';
import type { Metrics } from '../../support/metrics.ts';
import { Refusal } from '../../support/refusal.ts';
import type { JobRunner } from './job-runner.ts';

/** What a lane's worker needs of its replica. */
export interface Replica {
  readonly owner: string;
  readonly largeItems: LargeItems;
  readonly metrics: Metrics;
  /** Undefined once the replica has stopped. */
  runner(): JobRunner | undefined;
  catchUp(generation: number): Promise<void>;
  read(lane: string, most: { jobs: number; bytes: number }): Promise<Backlog | undefined>;
  commit(changes: Changes, isUrgent: boolean): Promise<Receipt>;
  pollIn(ms: number): void;
}

const IN_MEMORY = { jobs: 16, bytes: LARGE_BYTES };
const LARGE_HEAD = { jobs: 1, bytes: Number.MAX_SAFE_INTEGER };
const MOST_TAKEOVERS = 10;
const LONGEST_WAIT_MS = 1000;

/** Runs the jobs of one lane in order, for as long as this replica holds it. */
export class LaneWorker {
  /** The next few jobs by position. What is missing is read from the database. */
  private readonly jobs = new Map<number, QueuedJob>();
  /** As this replica last saw it. Another may have added to it since. */
  private tail: number | undefined;
  private tries = { failures: 0, takeovers: 0 };
  /** Set when a commit or claim says that the lane is ours, in case a read just then said it was not. */
  private isWoken = true;

  constructor(
    private readonly replica: Replica,
    private readonly id: string,
    private head = 0,
    private lostMs = 0,
    private generation = 0,
  ) {}

  wake(): void {
    this.isWoken = true;
  }

  /** Takes the jobs that a commit has just added, so that they need not be read back. */
  add(jobs: readonly Job[], { head, tail, lostMs }: LaneState, isRunning: boolean): void {
    this.wake();
    this.tail = tail;
    const first = tail - jobs.length;
    // A lane that was ours already but had no worker may have a history, which only a read can tell.
    if (!isRunning && first !== head) return;
    let room = IN_MEMORY.bytes;
    for (const [i, job] of jobs.entries()) {
      if (first + i >= head + IN_MEMORY.jobs || (room -= roughSize(job)) < 0) return;
      this.jobs.set(first + i, { job, lostBeforeMs: lostMs, queuedAt: Date.now() });
    }
  }

  /** `onEnd` is called in the very step that finds the lane gone, so that no new job can come in between. */
  async work(onEnd: () => void): Promise<void> {
    const [, botId = ''] = this.id.split(' ');
    const step = (awaitRoom: AwaitRoom): Promise<void> => this.step(awaitRoom);
    try {
      do await this.replica.largeItems.during(botId, step);
      while (this.isWoken && this.replica.runner());
    } finally {
      onEnd();
    }
  }

  /** An outage is waited out, since giving up would have a job's work done a second time. */
  private async patiently<T>(work: () => Promise<T>): Promise<T> {
    for (let failures = 0; ; failures++) {
      try {
        if (!this.replica.runner()) throw new Error('The gateway has stopped.');
        return await work();
      } catch (error) {
        if (!isDatabaseAway(error)) throw error;
        await sleep(Math.min(backoffMs(failures), LONGEST_WAIT_MS));
      }
    }
  }

  /** Leaves `isWoken` set if there may be more to do. */
  private async step(awaitRoom: AwaitRoom): Promise<void> {
    if (!this.jobs.has(this.head)) {
      this.isWoken = false;
      let backlog = await this.read(IN_MEMORY);
      if (backlog?.jobs.length === 0 && backlog.dropped === 0)
        backlog = await awaitRoom().then(() => this.read(LARGE_HEAD));
      if (!backlog) return;
      if (backlog.dropped > 0)
        return this.report({}, { lane: this.id, jobId: backlog.headId, skips: backlog.dropped });
    }
    await this.patiently(() => this.replica.catchUp(this.generation));
    const { job, lostBeforeMs, queuedAt } = this.jobs.get(this.head) as QueuedJob;
    const { failures, takeovers } = this.tries;
    const history = { failures, takeovers, lostMs: this.lostMs - lostBeforeMs, ageMs: Date.now() - queuedAt };
    await this.attempt(job, history, awaitRoom);
  }

  private async read(most: typeof IN_MEMORY): Promise<Backlog | undefined> {
    const backlog = await this.patiently(() => this.replica.read(this.id, most));
    if (!backlog) return undefined;
    const { head, lostMs, generation, failures, takeovers, jobs } = backlog;
    [this.head, this.lostMs, this.generation, this.tries] = [
      head,
      lostMs,
      generation,
      { failures, takeovers },
    ];
    jobs.forEach((job, i) => this.jobs.set(head + i, job));
    return backlog;
  }

  private async attempt(job: Job, history: History, awaitRoom: AwaitRoom): Promise<void> {
    const { metrics } = this.replica;
    const runner = this.replica.runner();
    if (!runner) return;
    const queue = queueOf(job);
    if (history.failures === 0)
      metrics.stages.observe({ stage: `${queue}_wait` }, Math.max(Date.now() - timeOf(job.id), 0) / 1000);
    const started = performance.now();
    const outcome =
      history.takeovers > MOST_TAKEOVERS
        ? runner.giveUp(job, Refusal.conflict(`${history.takeovers} replicas stopped while running it`))
        : await metrics.timed(queue, runner.run(job, history, awaitRoom));
    const triedMs = performance.now() - started;
    const report = async ({ changes, retry, error, isSetAside }: Outcome): Promise<void> => {
      await this.report(changes, {
        lane: this.id,
        jobId: job.id,
        retry,
        error,
        isSetAside,
        triedMs: error ? triedMs : undefined,
      });
      metrics.jobs.inc({ queue, outcome: retry ? 'retry' : error ? 'failed' : 'done' });
    };
    // The database can refuse what came of the job, and then even the record of that. The lane must go on.
    await report(outcome).catch(async (cause: unknown) => {
      if (!this.replica.runner()) throw cause;
      const ending = runner.giveUp(job, cause);
      await report(ending).catch(() => report({ changes: {}, error: ending.error }));
    });
  }

  private async report(changes: Changes, progress: Progress): Promise<void> {
    const { id, replica } = this;
    // The record of a lane's last send holds up nothing.
    const isUrgent =
      this.tail !== this.head + 1 ||
      Object.entries(changes).some(([part, rows]) => part !== 'steps' && rows?.length);
    const all = mergeChanges([changes, { progress: [progress] }]);
    let receipt: Receipt;
    this.isWoken = false;
    try {
      receipt = await this.patiently(() => replica.commit(all, isUrgent));
    } catch (error) {
      if (!(error instanceof Conflict)) throw error;
      // The lane has moved on without us, or the job was dropped, or a premise of its outcome no longer holds.
      this.jobs.clear();
      return this.wake();
    }
    if (progress.retry) replica.pollIn(progress.retry.afterMs + 1);
    const { head, tail, owner, lostMs } = receipt.lanes.find((lane) => lane.id === id) as LaneState;
    const goesOn = owner === replica.owner && head < tail;
    if (goesOn) this.wake();
    // Jobs are dropped under a new generation, so what was read before one may be gone.
    const isOutdated = !goesOn || receipt.generation !== this.generation || progress.skips !== undefined;
    if (isOutdated) this.jobs.clear();
    else this.jobs.delete(this.head);
    [this.head, this.tail, this.lostMs, this.generation] = [head, tail, lostMs, receipt.generation];
    this.tries = { failures: 0, takeovers: 0 };
  }
}
