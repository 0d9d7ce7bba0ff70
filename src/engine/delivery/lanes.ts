import { setTimeout as sleep } from 'node:timers/promises';
import type { Changes } from '../../model/changes.ts';
import { commitChanges, type Receipt } from '../../store/commit.ts';
import type { Database } from '../../store/database.ts';
import { GroupCommit } from '../../store/group-commit.ts';
import { claimLanes, jobsByLane, type Lease, readBacklog, renewLanes } from '../../store/lanes.ts';
import { newId } from '../../support/ids.ts';
import { LargeItems } from '../../support/large-items.ts';
import type { Logger } from '../../support/log.ts';
import type { Metrics } from '../../support/metrics.ts';
import { Repeater } from '../../support/repeater.ts';
import type { Catalogue } from '../bots/catalogue.ts';
import type { JobRunner } from './job-runner.ts';
import { LaneWorker, type Replica } from './lane-worker.ts';

const LEASE_MS = 10_000;
const RENEW_MS = 3000;
const POLL_MS = 1000;
const CLAIM_LIMIT = 200;

/**
 * Commits changes and has the jobs in them run, one at a time in each lane. The commit that creates a lane
 * also leases it, so new work starts from memory; polling finds only retries and other replicas' leftovers.
 */
export class Lanes {
  readonly largeItems = new LargeItems();
  /** Called with each commit that this replica has made. */
  onCommit: (changes: Changes) => void = () => undefined;
  private lease: Lease = { owner: newId('replica'), ms: LEASE_MS, taking: false };
  private runner: JobRunner | undefined;
  private readonly held = new Map<string, LaneWorker>();
  private readonly writer = new GroupCommit((changes) => this.write(changes));
  private readonly replica: Replica;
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
    this.replica = {
      owner: this.lease.owner,
      largeItems: this.largeItems,
      metrics,
      runner: () => this.runner,
      catchUp: (generation) => catalogue.catchUp(generation),
      read: (lane, most) => readBacklog(db, this.lease, lane, most),
      commit: (changes, isUrgent) => this.writer.commit(changes, isUrgent),
      pollIn: (ms) => this.poller.runIn(ms),
    };
  }

  /** When this resolves the changes are durable, and this replica's catalogue shows them. */
  readonly commit = async (changes: Changes): Promise<void> => {
    await this.catalogue.catchUp((await this.writer.commit(changes)).generation);
  };

  start(runner: JobRunner): void {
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
    for (const { error } of changes.undelivered ?? [])
      if (error) this.metrics.invocations.inc({ status: 'failed' });
    this.onCommit(changes);
    const added = jobsByLane(changes.jobs ?? []);
    for (const lane of receipt.lanes) {
      const jobs = added.get(lane.id);
      if (!jobs || lane.owner !== this.lease.owner) continue;
      const running = this.held.get(lane.id);
      const worker =
        running ?? new LaneWorker(this.replica, lane.id, lane.head, lane.lostMs, receipt.generation);
      worker.add(jobs, lane, running !== undefined);
      if (!running) this.hold(lane.id, worker);
    }
    return receipt;
  }

  private hold(id: string, worker: LaneWorker): void {
    this.held.set(id, worker);
    worker
      .work(() => this.held.delete(id))
      .catch((error: unknown) =>
        this.log.warn({ lane: id, err: error }, 'left a lane until its lease runs out'),
      );
  }

  private async claim(): Promise<void> {
    const ids = await claimLanes(this.db, this.lease, CLAIM_LIMIT);
    for (const id of ids) {
      const running = this.held.get(id);
      if (running) running.wake();
      else this.hold(id, new LaneWorker(this.replica, id));
    }
    if (ids.length === CLAIM_LIMIT) this.poller.runIn(0);
  }

  private async renew(lease: Lease): Promise<void> {
    if (this.held.size > 0) await renewLanes(this.db, lease, [...this.held.keys()]);
  }
}
