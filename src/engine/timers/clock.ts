import { performance } from 'node:perf_hooks';
import { setTimeout as sleep } from 'node:timers/promises';
import { type Commit, Conflict, mergeChanges } from '../../model/changes.ts';
import { isDatabaseAway } from '../../model/failure.ts';
import type { Timer } from '../../model/timer.ts';
import type { Database } from '../../store/database.ts';
import { findDueBots, readDueTimers } from '../../store/timers.ts';
import { groupBy } from '../../support/collections.ts';
import type { Logger } from '../../support/log.ts';
import type { Metrics } from '../../support/metrics.ts';
import type { Catalogue } from '../bots/catalogue.ts';
import { fire } from './firing.ts';

const POLL_MS = 500;
const RETRY_MS = 100;
const ALLOWANCE = { total: 100, most: 10, waitingJobs: 1000 };
// A backlog is worked off in rounds so far apart that the process is idle for two thirds of the time.
const BUSY_SHARE = 1 / 3;
const SHORTEST_PAUSE_MS = 5;

/** Fires the timers that are due. Every replica runs one, and the commit decides whose firing counts. */
export class TimerClock {
  private readonly stopping = new AbortController();
  private running: Promise<void> | undefined;
  private busyMs = 0;
  private allServedAt = 0;

  constructor(
    private readonly db: Database,
    private readonly catalogue: Catalogue,
    private readonly commit: Commit,
    private readonly metrics: Metrics,
    private readonly log: Logger,
  ) {}

  start(): void {
    this.running = this.run();
  }

  async stop(): Promise<void> {
    this.stopping.abort();
    await this.running;
  }

  private async run(): Promise<void> {
    const { signal } = this.stopping;
    while (!signal.aborted) {
      const pauseMs = await this.round().catch((error: unknown) => {
        this.log[isDatabaseAway(error) ? 'debug' : 'error']({ err: error }, 'cannot fire timers');
        return POLL_MS;
      });
      await sleep(pauseMs, undefined, { signal }).catch(() => undefined);
    }
  }

  /** Returns how long to wait until the next. */
  private async round(): Promise<number> {
    const { db, catalogue } = this;
    const { bots, generation } = await findDueBots(db, Date.now() + POLL_MS);
    await catalogue.catchUp(generation);
    const now = Date.now();
    const active = bots.filter(({ botId }) => catalogue.find(botId)?.active);
    const due = active.filter(({ dueAt }) => dueAt <= now).map(({ botId }) => botId);
    const untilNext = (active.findLast(({ dueAt }) => dueAt > now)?.dueAt ?? now + POLL_MS) - now;
    const { active: busyMs } = performance.eventLoopUtilization();
    const pauseMs = Math.max((busyMs - this.busyMs) * (1 / BUSY_SHARE - 1), SHORTEST_PAUSE_MS);
    this.busyMs = busyMs;
    if (due.length === 0) return untilNext;

    // A bot that is always busy with other work still gets a timer now and then.
    const least = now - this.allServedAt >= RETRY_MS ? 1 : 0;
    if (least > 0) this.allServedAt = now;
    const timers = await readDueTimers(db, due, now, { ...ALLOWANCE, least });
    const fired = await Promise.all(
      [...groupBy(timers, ({ botId }) => [botId])].map(([botId, own]) => this.fireAll(botId, own)),
    );
    return Math.min(untilNext, RETRY_MS, fired.includes(true) ? pauseMs : Infinity);
  }

  /** False if another replica was first, or one of them has been changed meanwhile. */
  private async fireAll(botId: string, timers: readonly Timer[]): Promise<boolean> {
    const { catalogue, metrics } = this;
    const bot = catalogue.find(botId);
    if (!bot?.active) return false;
    try {
      await this.commit(mergeChanges(timers.map((timer) => fire(catalogue, bot, timer, Date.now()))));
    } catch (error) {
      if (isDatabaseAway(error)) throw error;
      if (!(error instanceof Conflict)) this.log.error({ bot: botId, err: error }, 'cannot fire timers');
      return false;
    }
    for (const { dueAt } of timers) metrics.timerDelay.observe((Date.now() - dueAt) / 1000);
    return true;
  }
}
