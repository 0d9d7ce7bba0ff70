import { planNotice } from '../actions/plan.ts';
import { HomeserverError } from '../matrix/transport.ts';
import type { Changes, Outcome } from '../model/changes.ts';
import {
  isJobOf,
  logFields,
  type AccountTask,
  type CallTask,
  type DecryptTask,
  type Job,
  type SendTask,
  type Task,
} from '../model/jobs.ts';
import type { History } from '../store/lanes.ts';
import { backoffMs } from '../support/backoff.ts';
import type { JsonObject } from '../support/json.ts';
import { LIMITS } from '../support/limits.ts';
import type { Logger } from '../support/log.ts';
import { Refusal } from '../support/refusal.ts';
import { runAccountTask } from './accounts.ts';
import { advertise } from './adverts.ts';
import { reconcile } from './reconcile.ts';
import { Send } from './sends.ts';
import { Speaker, type SpeakerParts } from './speaker.ts';

export interface OutboxParts extends SpeakerParts {
  readonly log: Logger;
}

export type OutboxJob = Job<Exclude<Task, CallTask | DecryptTask>>;

const UNDELIVERED_NOTICE = 'Sorry, my answer could not be delivered in full.';
const LONGEST_WAIT_MS = 3_600_000;

function isAccountJob(job: OutboxJob): job is Job<AccountTask> {
  return ['profile', 'join', 'leave'].includes(job.task.kind);
}

function step({ invocationId, task }: OutboxJob, detail: JsonObject): Changes {
  const warning = 'warning' in task ? task.warning : undefined;
  return invocationId
    ? { steps: [{ invocationId, kind: 'send', detail: { kind: task.kind, warning, ...detail } }] }
    : {};
}

/** Records a job that the homeserver will never take. If the person was to read it, they are told. */
export function failSend(job: OutboxJob, error: string): Changes {
  const { botId, roomId } = job;
  if (job.task.kind === 'advertise') return { adverts: [{ botId, roomId, digest: null, problem: error }] };
  // One ID for all of an invocation's notices lets the homeserver drop the repeats.
  const id = `${job.invocationId}.undelivered`;
  const wasVisible = ['event', 'edit', 'file'].includes(job.task.kind);
  const tells = wasVisible && job.invocationId !== undefined && job.id !== id;
  const jobs = tells ? planNotice(job, UNDELIVERED_NOTICE).map((told) => ({ ...told, id })) : [];
  return { ...step(job, { error }), jobs };
}

/** Takes jobs to the homeserver, and waits out its rate limits and outages. */
export class Outbox {
  private readonly speaker: Speaker;

  constructor(private readonly parts: OutboxParts) {
    this.speaker = new Speaker(parts);
  }

  async run(job: OutboxJob, history: History): Promise<Outcome> {
    const { log } = this.parts;
    const fields = Object.assign(logFields(job), { kind: job.task.kind });
    try {
      const changes = await this.perform(job);
      log[isAccountJob(job) ? 'info' : 'debug'](fields, 'done on the homeserver');
      return { changes };
    } catch (error) {
      if (!(error instanceof HomeserverError || error instanceof Refusal)) throw error;
      if (error instanceof HomeserverError && error.transient && history.failingForMs < LIMITS.sendRetryMs) {
        const retryMs = Math.min(
          Math.max(error.retryAfterMs ?? backoffMs(history.failures), 10),
          LONGEST_WAIT_MS,
        );
        log[history.failures === 0 ? 'warn' : 'debug'](
          { ...fields, cause: error.message, retry_ms: retryMs },
          'will try the homeserver again',
        );
        return { changes: {}, retryMs };
      }
      log.warn({ ...fields, cause: error.message }, 'dropped a job that the homeserver will not take');
      return { changes: failSend(job, error.message), failed: true };
    }
  }

  private async perform(job: OutboxJob): Promise<Changes> {
    const { db, catalogue, homeserver, log } = this.parts;
    const client = homeserver.as(job.userId);
    if (isAccountJob(job)) return runAccountTask(this.parts, client, job);
    if (isJobOf('advertise', job)) return advertise(this.parts, client, job);
    if (isJobOf('reconcile', job)) return reconcile(catalogue, client, job);
    if (isJobOf('prepare', job)) return this.speaker.prepare(job);
    const { eventId, keys } = await new Send(db, client, this.speaker, job as Job<SendTask>).run();
    if ('warning' in job.task && job.task.warning) log.warn(logFields(job), job.task.warning);
    return { keys, steps: step(job, { event_id: eventId }).steps };
  }
}
