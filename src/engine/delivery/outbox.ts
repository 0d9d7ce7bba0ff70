import { planNotice } from '../../language/actions/plan.ts';
import type { Catalogue } from '../bots/catalogue.ts';
import type { Devices } from '../encryption/devices.ts';
import type { Homeserver } from '../../matrix/homeserver.ts';
import type { Database } from '../../store/database.ts';
import { mergeChanges, type Changes, type Outcome } from '../../model/changes.ts';
import { HomeserverError, isRefusedByHomeserver, type History } from '../../model/failure.ts';
import {
  isJobOf,
  isMessage,
  logFields,
  type AccountTask,
  type CallTask,
  type InboxTask,
  type Job,
  type SendTask,
  type Task,
} from '../../model/jobs.ts';
import type { JsonObject } from '../../support/json.ts';
import type { Logger } from '../../support/log.ts';
import { explain, Refusal } from '../../support/refusal.ts';
import { runAccountTask } from './accounts.ts';
import { publishCommands } from './publish-commands.ts';
import { reconcile, reconcileFrom } from './reconcile.ts';
import { SendJob } from './sends.ts';
import type { EventSender } from './event-sender.ts';

export type OutboxJob = Job<Exclude<Task, CallTask | InboxTask>>;

const UNDELIVERED_NOTICE = 'Sorry, my answer could not be delivered in full.';

function isAccountJob(job: OutboxJob): job is Job<AccountTask> {
  return ['profile', 'join', 'leave'].includes(job.task.kind);
}

function step({ invocationId, task }: OutboxJob, detail: JsonObject): Changes {
  const warning = 'warning' in task ? task.warning : undefined;
  return invocationId
    ? { steps: [{ invocationId, kind: 'send', detail: { kind: task.kind, warning, ...detail } }] }
    : {};
}

/** It is written only when it changes, as that takes a generation. */
function roomProblem(catalogue: Catalogue, { botId, roomId }: Job, problem: string | null): Changes {
  const membership = catalogue.membership(botId, roomId);
  return membership && (membership.problem ?? null) !== problem
    ? { roomProblems: [{ botId, roomId, problem }] }
    : {};
}

/** Takes jobs to the homeserver. */
export class Outbox {
  constructor(
    private readonly db: Database,
    private readonly catalogue: Catalogue,
    private readonly homeserver: Homeserver,
    private readonly devices: Devices,
    private readonly sender: EventSender,
    private readonly log: Logger,
  ) {}

  async run(job: OutboxJob, history: History): Promise<Outcome> {
    const outcome = isAccountJob(job)
      ? await runAccountTask(this.catalogue, this.devices, this.homeserver.as(job.userId), job, history)
      : { changes: await this.perform(job, history) };
    if ('retry' in outcome) return outcome;
    this.log[isAccountJob(job) ? 'info' : 'debug'](
      Object.assign(logFields(job), { kind: job.task.kind }),
      'done on the homeserver',
    );
    return outcome;
  }

  /** Records a job that is given up, and keeps it for replay. If a person was to read it, they are told. */
  giveUp(job: OutboxJob, cause: unknown, error: string): Outcome {
    const { catalogue } = this;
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
    // One ID for all of an invocation's notices lets the homeserver drop the repeats.
    const id = `${invocationId}.undelivered`;
    const isNotice = job.id === id;
    const tells = isMessage(task) && invocationId !== undefined && !isNotice && !job.isUnasked && bot?.active;
    const concernsRoom =
      task.kind === 'join' ||
      task.kind === 'prepare' ||
      (isMessage(task) && cause instanceof HomeserverError);
    const changes = mergeChanges([
      isNotice ? {} : step(job, { error }),
      {
        undelivered:
          invocationId && !isNotice ? [{ id: invocationId, error: `Not delivered: ${error}` }] : [],
      },
      { jobs: tells ? planNotice(job, UNDELIVERED_NOTICE).map((told) => ({ ...told, id })) : [] },
      concernsRoom ? roomProblem(catalogue, job, error) : {},
    ]);
    const isOfUse =
      !isNotice && task.kind !== 'prepare' && !(task.kind === 'leave' && isRefusedByHomeserver(cause));
    return { changes, error, isSetAside: isOfUse && bot?.stored.deleted === false };
  }

  private async perform(job: OutboxJob, { failures, takeovers }: History): Promise<Changes> {
    const client = this.homeserver.as(job.userId);
    if (isJobOf('advertise', job))
      return publishCommands(this.db, this.catalogue, client, job, failures + takeovers > 0);
    if (isJobOf('reconcile', job)) return reconcile(this.db, this.catalogue, this.devices, client, job);
    if (isJobOf('prepare', job)) return this.sender.prepare(job);
    if (!isJobOf('typing', job)) return this.send(job as Job<SendTask>);
    // Typing is of no use later, and nobody misses it.
    return this.send(job).catch((error: unknown) => step(job, { error: explain(error) }));
  }

  private async send(job: Job<SendTask>): Promise<Changes> {
    const { db, catalogue, homeserver, log } = this;
    const bot = catalogue.find(job.botId);
    if (!bot?.active)
      throw Refusal.conflict(`the bot was ${bot?.stored.deleted === false ? 'disabled' : 'deleted'}`);
    const { eventId, keys } = await new SendJob(db, homeserver.as(job.userId), this.sender, job).run();
    if ('warning' in job.task && job.task.warning) log.warn(logFields(job), job.task.warning);
    const { roomProblems } = isMessage(job.task) ? roomProblem(catalogue, job, null) : ({} as Changes);
    return { keys, steps: step(job, { event_id: eventId }).steps, roomProblems };
  }
}
