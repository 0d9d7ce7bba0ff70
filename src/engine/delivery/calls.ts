import type { Bot } from '../bots/bot.ts';
import type { Catalogue } from '../bots/catalogue.ts';
import type { Configs } from '../bots/configs.ts';
import { isAwaited } from '../bots/invocations.ts';
import { withoutSecrets } from '../bots/masking.ts';
import type { Homeserver } from '../../matrix/homeserver.ts';
import { mergeChanges, type Changes, type Outcome } from '../../model/changes.ts';
import { retryForCall, type History } from '../../model/failure.ts';
import { publicFields, type Invocation, type Step } from '../../model/invocation.ts';
import { laneId, logFields, newJob, type CallTask, type Job } from '../../model/jobs.ts';
import type { Database } from '../../store/database.ts';
import type { AwaitRoom } from '../../support/large-items.ts';
import type { Logger } from '../../support/log.ts';
import { explain, Refusal } from '../../support/refusal.ts';
import type { Keyring } from '../../support/secrets.ts';
import { abbreviate } from '../../support/text.ts';
import { answerOrigin } from './action-changes.ts';
import { resolveAliases } from './aliases.ts';
import type { BodyPlanner } from './body-planner.ts';
import { checkForLoop, LOOP_ERROR } from './loop-guard.ts';
import { finishCall, giveUpCall, rejectCall, settled } from './call-outcomes.ts';
import type { CallFailure, CallResult, Webhook, WebhookClient } from './webhook-client.ts';

export interface CallParts {
  readonly db: Database;
  readonly catalogue: Catalogue;
  readonly configs: Configs;
  readonly homeserver: Homeserver;
  readonly isFull: (lane: string) => boolean;
  readonly planner: BodyPlanner;
  readonly webhooks: WebhookClient;
  readonly keyring: Keyring;
  readonly publicUrl: string;
  readonly log: Logger;
}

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
  constructor(private readonly parts: CallParts) {}

  async run(job: Job<CallTask>, history: History, awaitRoom: AwaitRoom): Promise<Outcome> {
    const { db, catalogue, isFull } = this.parts;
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
    const { db, homeserver, webhooks, log } = this.parts;
    const { invocation } = job.task;
    let { data } = invocation;
    try {
      data = await resolveAliases(homeserver, bot.userId, data);
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      return { changes: rejectCall(bot, job, error.message) };
    }

    const started = performance.now();
    const webhook = this.webhookFor(bot, data === invocation.data ? invocation : { ...invocation, data });
    const result = await webhooks.call(bot, webhook, { awaitRoom });
    const durationMs = Math.round(performance.now() - started);
    const verdict = await this.readResult(bot, job, result);
    const failure = 'kind' in verdict ? verdict : undefined;
    const { error } = failure ?? {};
    const warning = 'kind' in verdict ? undefined : verdict.outcomes?.[0]?.warning;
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
      return { changes: mergeChanges([stopTyping, verdict as Changes, { steps }]) };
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

  /** Any 2xx is a success, as Standard Webhooks has it. Only actions that cannot be carried out make it a failure. */
  private async readResult(bot: Bot, job: Job<CallTask>, result: CallResult): Promise<Changes | CallFailure> {
    const { catalogue, configs, planner } = this.parts;
    if (result.kind === 'failed') return result;
    try {
      if (result.status === 202) {
        const warning = /"(actions|text|markdown|html)"\s*:/.test(result.body.toString('utf8', 0, 1000))
          ? 'The actions in a 202 are ignored. Answer 200, or use the callback.'
          : undefined;
        return await finishCall(configs, bot, job, { actions: [], warning }, 'accepted');
      }
      const origin = answerOrigin(catalogue, job);
      const kind = job.task.prompt ? 'suggestions' : 'answer';
      const plan = await planner.plan(bot.id, { kind, bytes: result.body, trigger: origin.trigger });
      return await finishCall(configs, bot, { ...job, ...origin }, plan, 'succeeded');
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      return {
        kind: 'failed',
        error: withoutSecrets(bot, abbreviate(explain(error), 2000)),
        retryable: false,
      };
    }
  }

  private webhookFor({ config }: Bot, invocation: Invocation): Webhook {
    const { keyring, publicUrl } = this.parts;
    const { id, type, createdAt } = invocation;
    return {
      id,
      type,
      timestamp: createdAt,
      data: Object.assign(publicFields(invocation), {
        config,
        callback: { url: `${publicUrl}/api/v1/invocations/${id}/actions`, token: keyring.callbackToken(id) },
      }),
    };
  }
}
