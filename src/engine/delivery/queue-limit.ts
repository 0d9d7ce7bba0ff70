import type { Database } from '../../store/database.ts';
import { findFullLanes } from '../../store/jobs.ts';
import { QUEUE_FULL } from '../../support/limits.ts';
import type { Logger } from '../../support/log.ts';
import { RateLimited } from '../../support/refusal.ts';
import { Repeater } from '../../support/repeater.ts';

const EVERY_MS = 1000;

export function queueIsFull(): RateLimited {
  return new RateLimited(`${QUEUE_FULL} Try again when they have gone out.`, 5 * EVERY_MS);
}

/** Knows which bots have queued all that they may. It is up to a second behind, and so costs a command nothing. */
export class QueueLimit {
  readonly poller: Repeater;
  private full: ReadonlySet<string> = new Set();

  constructor(db: Database, log: Logger) {
    this.poller = new Repeater(
      EVERY_MS,
      async () => void (this.full = new Set(await findFullLanes(db))),
      (error) => log.debug({ err: error }, 'cannot measure the queues'),
    );
  }

  readonly isFull = (lane: string): boolean => this.full.size > 0 && this.full.has(lane);
}
