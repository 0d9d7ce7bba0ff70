import type { Homeserver } from '../../matrix/homeserver.ts';
import { type Changes, mergeChanges, type Outcome } from '../../model/changes.ts';
import { type History, retryForCall } from '../../model/failure.ts';
import type { Step } from '../../model/invocation.ts';
import { type CallTask, type Job, laneId, logFields, newJob } from '../../model/jobs.ts';
import type { Database } from '../../store/database.ts';
import type { AwaitRoom } from '../../support/large-items.ts';
import type { Logger } from '../../support/log.ts';
import { Refusal } from '../../support/refusal.ts';
import type { Bot } from '../bots/bot.ts';
import type { Catalogue } from '../bots/catalogue.ts';
import { isAwaited } from '../bots/invocations.ts';
import { resolveAliases } from './aliases.ts';
import type { BackendAnswers } from './backend-answers.ts';
import { giveUpCall, rejectCall, settled } from './call-outcomes.ts';
import type { EventReader } from './event-reader.ts';
import { checkForLoop, LOOP_ERROR } from './loop-guard.ts';
import type { WebhookClient } from './webhook-client.ts';

const FULL_OUTBOX: Outcome = {
  changes: {},
  retry: { afterMs: 2000, isOutage: true },
  error: "The bot's outbox is full, so its calls wait for that to drain.",
};

/** While a call is being retried, the person who waits sees the bot typing. */
function typing(job: Job<CallTask>, isOver: boolean): Changes {
  return isAwaited(job.task.invocation)
    ? { jobs: [newJob({ ...job, invocationId: undefined }, { kind: 'typing', isOver })] }
    : {};
}

/** Takes invocations to backends. */
export class Calls {
  constructor(
    private readonly db: Database,
    private readonly catalogue: Catalogue,
    private readonly homeserver: Homeserver,
    private readonly webhooks: WebhookClient,
    private readonly answers: BackendAnswers,
    private readonly events: EventReader,
    private readonly isFull: (lane: string) => boolean,
    private readonly log: Logger,
  ) {}

  async run(job: Job<CallTask>, history: History, awaitRoom: AwaitRoom): Promise<Outcome> {
    const { db, catalogue, isFull } = this;
    const { invocation, expiresAt } = job.task;
    const bot = catalogue.find(job.botId, job.roomId);
    if (!bot?.active || Date.parse(bot.stored.createdAt) > Date.parse(invocation.createdAt)) {
      return { changes: settled(job, 'failed', 'The bot was disabled or deleted.') };
    }
    if (Date.now() > expiresAt && history.failures === 0) {
      return {
        changes: settled(job, 'expired', 'It waited in its lane until it was more than an hour old.'),
      };
    }
    if (isFull(laneId('outbox', job.botId, job.roomId))) return FULL_OUTBOX;
    if (invocation.type !== 'listener.matched' || history.failures > 0)
      return this.call(bot, job, history, awaitRoom);

    const { isLoop, counters } = await checkForLoop(db, job);
    const outcome = isLoop
      ? { changes: settled(job, 'failed', LOOP_ERROR) }
      : await this.call(bot, job, history, awaitRoom);
    return { ...outcome, changes: mergeChanges([outcome.changes, { counters }]) };
  }

  private async call(bot: Bot, job: Job<CallTask>, history: History, awaitRoom: AwaitRoom): Promise<Outcome> {
    const { db, homeserver, webhooks, log } = this;
    const { invocation } = job.task;
    let { data } = invocation;
    try {
      data = await resolveAliases(homeserver, bot.userId, data);
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      return { changes: rejectCall(bot, job, error.message) };
    }

    // Routing had another event in hand if a prompt came in between.
    const { trigger } = invocation;
    if (trigger && !data.event)
      data = { ...data, event: await this.events.trigger(bot, job.roomId, trigger.eventId) };

    const started = performance.now();
    const result = await webhooks.invoke(bot, { ...invocation, data }, awaitRoom);
    const durationMs = Math.round(performance.now() - started);
    const answer = await this.answers.read(bot, job, result);
    const failure = 'kind' in answer ? answer : undefined;
    const { error } = failure ?? {};
    const warning = 'kind' in answer ? undefined : answer.outcomes?.[0]?.warning;
    const steps: Step[] = [
      {
        invocationId: invocation.id,
        kind: 'try',
        detail: { status: result.status, duration_ms: durationMs, error, warning },
      },
    ];
    const fields = Object.assign(logFields(job), { status: result.status, duration_ms: durationMs });
    const stopTyping = history.failures > 0 ? typing(job, true) : {};
    if (!failure) {
      log.info(fields, 'backend answered');
      return { changes: mergeChanges([stopTyping, answer as Changes, { steps }]) };
    }

    // A person is waiting for the prompt, and is better served without suggestions than late.
    const retry =
      failure.retryable && !job.task.prompt
        ? retryForCall({ ...history, lostMs: history.lostMs + durationMs }, failure.retryAfterMs)
        : undefined;
    // An error page's text is kept for the admin API only: it can echo the request.
    const cause = (failure.status ?? 0) >= 400 ? undefined : error;
    log.warn({ ...fields, cause, retry_ms: retry?.afterMs }, retry ? 'try failed' : 'invocation failed');
    const changes = retry
      ? [typing(job, false)]
      : [stopTyping, await giveUpCall(db, bot, job, failure.error)];
    return { changes: mergeChanges([...changes, { steps }]), retry, error };
  }
}
