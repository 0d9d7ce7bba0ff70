import { EventEmitter } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import {
  type Changes,
  type Commit,
  mergeChanges,
  type RequestResult,
  retryOnConflict,
} from '../../model/changes.ts';
import { type Job, laneOf } from '../../model/jobs.ts';
import type { Database } from '../../store/database.ts';
import { findRequest } from '../../store/requests.ts';
import { LIMITS } from '../../support/limits.ts';
import { Refusal } from '../../support/refusal.ts';
import { queueIsFull } from './queue-limit.ts';

const FIRST_POLL_MS = 25;
const LAST_POLL_MS = 500;

/** Runs a job for a request to the Matrix API, and waits for what comes of it. Any replica may be the one that runs it. */
export class AwaitedJobs {
  private readonly results = new EventEmitter().setMaxListeners(0);

  constructor(
    private readonly db: Database,
    private readonly commit: Commit,
    private readonly isFull: (lane: string) => boolean,
  ) {}

  /** Spares those who wait on this replica their next look at the database. */
  readonly notice = ({ requestResults = [] }: Changes): void => {
    for (const { botId, key, result } of requestResults) this.results.emit(`${botId} ${key}`, result);
  };

  /**
   * Returns the ID of the event that was made, or throws the refusal that the job met. A `key` that was used before
   * queues nothing, unless its job failed. `others` are committed with the job.
   */
  async run(job: Job, key: string, others: Changes): Promise<string | undefined> {
    const result = await this.resultOf(job, key, others);
    if ('errcode' in result) throw new Refusal(result.status, result.errcode, result.error);
    return result.eventId;
  }

  private async resultOf(job: Job, key: string, others: Changes): Promise<RequestResult> {
    const name = `${job.botId} ${key}`;
    let hear: (result: RequestResult) => void = () => undefined;
    const heard = new Promise<RequestResult>((resolve) => (hear = resolve));
    this.results.on(name, hear);
    try {
      let result = await retryOnConflict(() => this.queue(job, key, others));
      const deadline = Date.now() + LIMITS.requestMs;
      for (
        let waitMs = FIRST_POLL_MS;
        !result && Date.now() < deadline;
        waitMs = Math.min(waitMs * 1.5, LAST_POLL_MS)
      ) {
        result =
          (await Promise.race([heard, sleep(waitMs, undefined)])) ??
          (await findRequest(this.db, job.botId, key))?.result;
      }
      if (result) return result;
    } finally {
      this.results.off(name, hear);
    }
    throw new Refusal(
      504,
      'M_UNKNOWN',
      `It has waited ${LIMITS.requestMs / 1000} s for the homeserver, and is still queued. To learn a send's event ID, repeat it with the same transaction ID.`,
    );
  }

  /** Returns the result if there is one already. */
  private async queue(job: Job, key: string, others: Changes): Promise<RequestResult | null | undefined> {
    const { botId } = job;
    const earlier = await findRequest(this.db, botId, key);
    if (earlier && !(earlier.result && 'errcode' in earlier.result)) return earlier.result;
    if (this.isFull(laneOf(job))) throw queueIsFull();
    // The try that failed may have got through. Under the same ID, the homeserver takes this one for a repeat.
    const id = earlier?.jobId ?? job.id;
    await this.commit(
      mergeChanges([
        others,
        { requests: [{ botId, key, jobId: id }], jobs: [{ ...job, id, requestKey: key }] },
      ]),
    );
    return undefined;
  }
}
