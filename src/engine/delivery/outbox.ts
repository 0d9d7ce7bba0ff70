import type { Homeserver } from '../../matrix/homeserver.ts';
import { type Changes, mergeChanges, type Outcome } from '../../model/changes.ts';
import type { History } from '../../model/failure.ts';
import {
  type AccountTask,
  isJobOf,
  isModeration,
  type Job,
  logFields,
  type ModerationTask,
  type SendTask,
} from '../../model/jobs.ts';
import { dedupeKey } from '../../model/keys.ts';
import type { Database } from '../../store/database.ts';
import { readRoutingState } from '../../store/routing-state.ts';
import type { Logger } from '../../support/log.ts';
import { explain, Refusal } from '../../support/refusal.ts';
import type { Bot } from '../bots/bot.ts';
import type { Catalogue } from '../bots/catalogue.ts';
import type { Devices } from '../encryption/devices.ts';
import { runAccountTask } from './accounts.ts';
import type { EventSender } from './event-sender.ts';
import { moderate } from './moderation.ts';
import { done, givenUp, type OutboxJob, step } from './outbox-outcomes.ts';
import { publishCommands } from './publish-commands.ts';
import { reconcile } from './reconcile.ts';
import { SendJob } from './sends.ts';
import type { WaitingActions } from './waiting-actions.ts';

const DROPPED = 'It was dropped, as a moderation action before it failed.';

function isAccountJob(job: OutboxJob): job is Job<AccountTask> {
  return ['profile', 'join', 'leave'].includes(job.task.kind);
}

/** Takes jobs to the homeserver. */
export class Outbox {
  constructor(
    private readonly db: Database,
    private readonly catalogue: Catalogue,
    private readonly homeserver: Homeserver,
    private readonly devices: Devices,
    private readonly sender: EventSender,
    private readonly waiting: WaitingActions,
    private readonly log: Logger,
  ) {}

  async run(job: OutboxJob, history: History): Promise<Outcome> {
    if (job.requires && !(await this.hasSucceeded(job.requires)))
      return { changes: step(job, { error: DROPPED }) };
    const outcome = isAccountJob(job)
      ? await this.account(job, history)
      : { changes: await this.perform(job, history) };
    if ('retry' in outcome) return outcome;
    this.log[isAccountJob(job) ? 'info' : 'debug'](
      Object.assign(logFields(job), { kind: job.task.kind }),
      'done on the homeserver',
    );
    return outcome;
  }

  giveUp(job: OutboxJob, cause: unknown, error: string): Outcome {
    return givenUp(this.catalogue, job, cause, error);
  }

  private async hasSucceeded(jobId: string): Promise<boolean> {
    const { taken } = await readRoutingState(this.db, {
      dedupeKeys: [dedupeKey({ kind: 'moderated', jobId })],
    });
    return taken.length > 0;
  }

  private async account(job: Job<AccountTask>, history: History): Promise<Outcome> {
    const { catalogue, devices, homeserver } = this;
    const outcome = await runAccountTask(catalogue, devices, homeserver.as(job.userId), job, history);
    return outcome.retry ? outcome : { changes: mergeChanges([outcome.changes, done(catalogue, job, {})]) };
  }

  private async perform(job: OutboxJob, { failures, takeovers }: History): Promise<Changes> {
    const { db, catalogue, log } = this;
    const client = this.homeserver.as(job.userId);
    const isRetry = failures + takeovers > 0;
    if (isJobOf('advertise', job)) return publishCommands(db, catalogue, client, job, isRetry);
    if (isJobOf('reconcile', job)) return reconcile(db, catalogue, this.devices, client, job);
    if (isJobOf('prepare', job)) return this.sender.prepare(job);
    if (isJobOf('actions', job)) return this.waiting.run(this.activeBot(job), job);
    if (isJobOf('timer', job)) return this.waiting.runTimer(this.activeBot(job), job);
    const send = async (): Promise<Changes> => {
      this.activeBot(job);
      const sent = isModeration(job.task)
        ? { eventId: await moderate(client, job as Job<ModerationTask>, isRetry) }
        : await new SendJob(db, client, this.sender, job as Job<SendTask>).run();
      if ('warning' in job.task && job.task.warning) log.warn(logFields(job), job.task.warning);
      return done(catalogue, job, sent);
    };
    // Typing is of no use later, and nobody misses it.
    return job.task.kind === 'typing'
      ? send().catch((error: unknown) => step(job, { error: explain(error) }))
      : send();
  }

  private activeBot({ botId }: Job): Bot {
    const bot = this.catalogue.find(botId);
    if (bot?.active) return bot;
    throw Refusal.conflict(`the bot was ${bot?.stored.deleted === false ? 'disabled' : 'deleted'}`);
  }
}
