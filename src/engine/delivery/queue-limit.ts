import type { Database } from '../../store/database.ts';
import { findFullLanes } from '../../store/jobs.ts';
import type { Logger } from '../../support/log.ts';
import { Repeater } from '../../support/repeater.ts';

const EVERY_MS = 1000;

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
