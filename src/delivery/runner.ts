import type { Changes, Outcome } from '../model/changes.ts';
import { isJobOf, type DecryptTask, type Job } from '../model/jobs.ts';
import type { History } from '../store/lanes.ts';
import { Calls, type CallParts } from './calls.ts';
import { failSend, Outbox, type OutboxJob, type OutboxParts } from './outbox.ts';
import { failCall } from './verdict.ts';

export interface Runner {
  run(job: Job, history: History): Promise<Outcome>;
  /** The record of a job that cannot be run at all. */
  abandon(job: Job, reason: string): Changes;
}

interface Inbox {
  run(job: Job<DecryptTask>, history: History): Promise<Outcome>;
}

/** Hands each job to the side that it faces: a backend, routing, or the homeserver. */
export function createRunner(parts: CallParts & OutboxParts, inbox: Inbox): Runner {
  const calls = new Calls(parts);
  const outbox = new Outbox(parts);
  return {
    run(job, history) {
      if (isJobOf('call', job)) return calls.run(job, history);
      return isJobOf('decrypt', job) ? inbox.run(job, history) : outbox.run(job as OutboxJob, history);
    },
    abandon: (job, reason) =>
      isJobOf('call', job) ? failCall(job, reason) : failSend(job as OutboxJob, reason),
  };
}
