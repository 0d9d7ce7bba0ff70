import type { CallTask, Job, Task } from '../model/jobs.ts';
import { Calls, type CallParts } from './calls.ts';
import { failSend, Outbox, type OutboxParts } from './outbox.ts';
import type { Runner } from './outcome.ts';
import { failCall } from './verdict.ts';

function isCall(job: Job): job is Job<CallTask> {
  return job.task.kind === 'call';
}

/** Hands each job to the side that it faces: a backend, or the homeserver. */
export function createRunner(parts: CallParts & OutboxParts): Runner {
  const calls = new Calls(parts);
  const outbox = new Outbox(parts);
  type Other = Job<Exclude<Task, CallTask>>;
  return {
    run: (job, history) => (isCall(job) ? calls.run(job, history) : outbox.run(job as Other, history)),
    abandon: (job, reason) => (isCall(job) ? failCall(job, reason) : failSend(job as Other, reason)),
  };
}
