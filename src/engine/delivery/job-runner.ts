import type { Homeserver } from '../../matrix/homeserver.ts';
import type { Outcome } from '../../model/changes.ts';
import { DatabaseError, diagnose, type History, HomeserverError, retryFor } from '../../model/failure.ts';
import { type InboxTask, isInboxJob, isJobOf, type Job, logFields } from '../../model/jobs.ts';
import type { AwaitRoom } from '../../support/large-items.ts';
import type { Logger } from '../../support/log.ts';
import { explain, Refusal } from '../../support/refusal.ts';
import { failCall } from './call-outcomes.ts';
import type { Calls } from './calls.ts';
import type { OutboxJob } from './outbox-outcomes.ts';
import type { Outbox } from './outbox.ts';

interface Inbox {
  run(job: Job<InboxTask>, history: History): Promise<Outcome>;
}

function isExpected(error: unknown): boolean {
  return error instanceof Refusal || error instanceof HomeserverError || error instanceof DatabaseError;
}

/** What a fault of the gateway's own says may hold anything, so it goes only to the log. */
function describe(error: unknown): string {
  return isExpected(error) ? explain(error) : 'the gateway failed; its log says why';
}

/** Hands each job to the side that it faces: a backend, routing, or the homeserver. What that throws is judged here. */
export class JobRunner {
  constructor(
    private readonly calls: Calls,
    private readonly inbox: Inbox,
    private readonly outbox: Outbox,
    private readonly homeserver: Homeserver,
    private readonly log: Logger,
  ) {}

  async run(job: Job, history: History, awaitRoom: AwaitRoom): Promise<Outcome> {
    const started = performance.now();
    try {
      if (isJobOf('call', job)) return await this.calls.run(job, history, awaitRoom);
      return await (isInboxJob(job)
        ? this.inbox.run(job, history)
        : this.outbox.run(job as OutboxJob, history));
    } catch (error) {
      const lostMs = history.lostMs + performance.now() - started;
      const askedMs = error instanceof HomeserverError ? error.retryAfterMs : undefined;
      const retry = retryFor(await diagnose(error, this.homeserver), { ...history, lostMs }, askedMs);
      if (!retry) return this.giveUp(job, error);
      const fields = {
        ...logFields(job),
        kind: job.task.kind,
        cause: explain(error),
        retry_ms: retry.afterMs,
      };
      this.log[history.failures === 0 ? 'warn' : 'debug'](fields, 'will try a job again');
      return { changes: {}, retry, error: describe(error) };
    }
  }

  /** The record of a job that cannot be done. It is kept for replay, a call as its invocation. */
  giveUp(job: Job, cause: unknown): Outcome {
    const fields = { ...logFields(job), kind: job.task.kind };
    if (isExpected(cause)) this.log.warn({ ...fields, cause: explain(cause) }, 'gave up on a job');
    else this.log.error({ ...fields, err: cause }, 'gave up on a job');
    const error = describe(cause);
    if (isJobOf('call', job)) return { changes: failCall(job, error), error };
    return isInboxJob(job)
      ? { changes: {}, error, isSetAside: true }
      : this.outbox.giveUp(job as OutboxJob, cause, error);
  }
}
