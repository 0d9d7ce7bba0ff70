// What the end of an outbox job means for its invocation, its room, and whoever waits for it.

import type { PlannedAction } from '../../language/actions/body.ts';
import { planNotice } from '../../language/actions/plan.ts';
import { type Changes, mergeChanges, type Outcome, type RequestResult } from '../../model/changes.ts';
import { faultOf, HomeserverError, isRefusedByHomeserver } from '../../model/failure.ts';
import {
  askedIn,
  type CallTask,
  type InboxTask,
  isMessage,
  isModeration,
  type Job,
  type ModerationTask,
  type Task,
} from '../../model/jobs.ts';
import { dedupeKey } from '../../model/keys.ts';
import type { JsonObject } from '../../support/json.ts';
import { explain, Refusal } from '../../support/refusal.ts';
import type { Catalogue } from '../bots/catalogue.ts';
import { answerOrigin } from './action-changes.ts';
import { describeModeration } from './moderation.ts';
import { reconcileFrom } from './reconcile.ts';
import type { Sent } from './sends.ts';

export type OutboxJob = Job<Exclude<Task, CallTask | InboxTask>>;

const UNDELIVERED_NOTICE = 'Sorry, my answer could not be delivered in full.';

export function step({ invocationId, task }: OutboxJob, detail: JsonObject): Changes {
  const warning = 'warning' in task ? task.warning : undefined;
  const kind = task.kind === 'member' ? task.change : task.kind === 'power' ? 'set_power' : task.kind;
  return invocationId
    ? { steps: [{ invocationId, kind: 'send', detail: { kind, warning, ...detail } }] }
    : {};
}

/** It is written only when it changes, as that takes a generation. */
function roomProblem(catalogue: Catalogue, { botId, roomId }: Job, problem: string | null): Changes {
  const membership = catalogue.membership(botId, roomId);
  return membership && (membership.problem ?? null) !== problem
    ? { roomProblems: [{ botId, roomId, problem }] }
    : {};
}

function answer({ id: jobId, botId, requestKey: key }: Job, result: RequestResult): Changes {
  return key ? { requestResults: [{ botId, key, jobId, result }] } : {};
}

export function done(catalogue: Catalogue, job: OutboxJob, { eventId, keys }: Sent): Changes {
  return mergeChanges([
    { keys },
    step(job, { event_id: eventId }),
    isMessage(job.task) ? roomProblem(catalogue, job, null) : {},
    isModeration(job.task) ? { dedupeKeys: [dedupeKey({ kind: 'moderated', jobId: job.id })] } : {},
    answer(job, { eventId }),
  ]);
}

/** The moderation that a job does, or that its actions wait to begin with. */
function moderationIn({ task }: OutboxJob): ModerationTask | undefined {
  const actions = task.kind === 'actions' ? (task.actions as readonly PlannedAction[]) : [];
  return [task, ...actions.flatMap((action) => ('tasks' in action ? action.tasks : []))].find(isModeration);
}

/** A notice where the person asked or, if nobody did, where the job was to act. */
function tell(catalogue: Catalogue, job: OutboxJob, text: string): Job[] {
  return planNotice(answerOrigin(catalogue, { ...job, ...askedIn(job), asked: undefined }), text);
}

/** Records a job that is given up, and keeps it for replay. If a person was to read it, they are told. */
export function givenUp(catalogue: Catalogue, job: OutboxJob, cause: unknown, error: string): Outcome {
  const { botId, roomId, invocationId, task } = job;
  if (task.kind === 'advertise')
    return {
      changes: { publishedCommands: [{ botId, roomId, digest: null, problem: error, published: null }] },
      error,
    };
  // One user that the homeserver refuses must not keep the bots after it from their turn.
  if (task.kind === 'reconcile')
    return { changes: { jobs: task.onward ? reconcileFrom(catalogue, botId) : [] }, error };

  const bot = catalogue.find(botId);
  const refusal =
    cause instanceof HomeserverError ? cause.toRefusal() : cause instanceof Refusal ? cause : undefined;
  const moderation = moderationIn(job);
  const why =
    faultOf(cause) === 'own' && refusal ? explain(refusal).replace(/\.$/, '') : 'the homeserver failed';
  const failure = moderation && describeModeration(moderation);
  // One ID for all of an invocation's notices lets the homeserver drop the repeats.
  const id = `${invocationId}.${moderation ? 'refused' : 'undelivered'}`;
  const isNotice = invocationId !== undefined && job.id.startsWith(invocationId);
  const isAwaited = isMessage(task) || (askedIn(job) && (moderation || task.kind === 'actions'));
  const tells = isAwaited && invocationId !== undefined && !isNotice && !job.isUnasked && bot?.active;
  const notice = failure ? `I could not ${failure}: ${why}.` : UNDELIVERED_NOTICE;
  const concernsRoom =
    task.kind === 'join' ||
    task.kind === 'prepare' ||
    (isMessage(task) && cause instanceof HomeserverError && !job.requestKey);
  const changes = mergeChanges([
    isNotice ? {} : step(job, { error }),
    {
      undelivered:
        invocationId && !isNotice && !job.mayFail
          ? [{ id: invocationId, error: `${failure ? `Could not ${failure}` : 'Not delivered'}: ${error}` }]
          : [],
    },
    { jobs: tells ? tell(catalogue, job, notice).map((told) => ({ ...told, id })) : [] },
    concernsRoom ? roomProblem(catalogue, job, error) : {},
    answer(job, {
      status: refusal?.status ?? 500,
      errcode: refusal?.errcode ?? 'M_UNKNOWN',
      error: refusal?.message ?? error,
    }),
  ]);
  // A backend that was told of the failure has dealt with it, and what followed a moderation action is gone.
  const isOfUse =
    !isNotice &&
    !job.requestKey &&
    !moderation &&
    task.kind !== 'prepare' &&
    !(task.kind === 'leave' && isRefusedByHomeserver(cause));
  return { changes, error, isSetAside: isOfUse && bot?.stored.deleted === false };
}
