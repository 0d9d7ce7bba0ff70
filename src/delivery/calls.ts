import type { Bot } from '../bots/bot.ts';
import type { Catalogue } from '../bots/catalogue.ts';
import type { Configs } from '../bots/configs.ts';
import type { Homeserver } from '../matrix/homeserver.ts';
import { HomeserverError } from '../matrix/transport.ts';
import { mergeChanges, type Changes, type Outcome } from '../model/changes.ts';
import { publicFields, type Invocation, type Step } from '../model/invocation.ts';
import { logFields, type CallTask, type Job } from '../model/jobs.ts';
import type { Database } from '../store/database.ts';
import type { History } from '../store/lanes.ts';
import { backoffMs } from '../support/backoff.ts';
import { parseJsonBody } from '../support/http.ts';
import { LIMITS } from '../support/limits.ts';
import type { Logger } from '../support/log.ts';
import { explain, Refusal } from '../support/refusal.ts';
import type { Keyring } from '../support/secrets.ts';
import { abbreviate } from '../support/text.ts';
import { resolveAliases } from './aliases.ts';
import { ANSWER, finishCall, giveUpCall, rejectCall, settled } from './verdict.ts';
import type { CallFailure, CallResult, Webhook, WebhookClient } from './webhook-client.ts';

export interface CallParts {
  readonly db: Database;
  readonly catalogue: Catalogue;
  readonly configs: Configs;
  readonly homeserver: Homeserver;
  readonly webhooks: WebhookClient;
  readonly keyring: Keyring;
  readonly publicUrl: string;
  readonly log: Logger;
}

async function readResult(
  configs: Configs,
  bot: Bot,
  job: Job<CallTask>,
  result: CallResult,
): Promise<Changes | CallFailure> {
  if (result.kind === 'failed') return result;
  const { status, body } = result;
  try {
    if (![200, 202, 204].includes(status))
      throw Refusal.invalid(`The backend answered ${status}, not 200, 202 or 204.`);
    const answer = status === 202 || body.trim() === '' ? {} : parseJsonBody(body, ANSWER);
    return await finishCall(configs, bot, job, answer, status === 202 ? 'accepted' : 'succeeded');
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    return { kind: 'failed', error: abbreviate(explain(error), 2000), retryable: false };
  }
}

/** How long to wait before the next try, or undefined if there is to be none. */
function nextTryMs(failure: CallFailure, history: History): number | undefined {
  const left = LIMITS.webhookRetryMs - history.failingForMs;
  const asked = failure.retryAfterMs ?? 0;
  if (!failure.retryable || left <= 0 || asked > left) return undefined;
  return Math.max(asked, Math.min(backoffMs(history.failures), left));
}

/** Takes invocations to backends. */
export class Calls {
  constructor(private readonly parts: CallParts) {}

  async run(job: Job<CallTask>, history: History): Promise<Outcome> {
    const { catalogue, log } = this.parts;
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

    const started = performance.now();
    const result = await this.call(bot, invocation);
    if (result instanceof Refusal) return { changes: rejectCall(bot, job, result.message) };
    const verdict = await readResult(this.parts.configs, bot, job, result);
    const failure = 'kind' in verdict ? verdict : undefined;
    const detail = {
      status: result.status,
      duration_ms: Math.round(performance.now() - started),
      error: failure?.error,
    };
    const steps: Step[] = [{ invocationId: invocation.id, kind: 'try', detail }];
    const fields = Object.assign(logFields(job), { status: result.status, duration_ms: detail.duration_ms });
    if (!failure) {
      log.info(fields, 'backend answered');
      return { changes: mergeChanges([verdict as Changes, { steps }]) };
    }

    // A person is waiting for the prompt, and is better served without suggestions than late.
    const retryMs = job.task.prompt ? undefined : nextTryMs(failure, history);
    // An error page's text is kept for the admin API only: it can echo the request, and with it a token.
    const cause = (failure.status ?? 0) >= 400 ? undefined : failure.error;
    log.warn(
      { ...fields, cause, retry_ms: retryMs },
      retryMs === undefined ? 'invocation failed' : 'try failed',
    );
    if (retryMs !== undefined) return { changes: { steps }, retryMs };
    return {
      changes: { ...(await giveUpCall(this.parts.db, bot, job, failure.error)), steps },
      failed: true,
    };
  }

  private async call(bot: Bot, invocation: Invocation): Promise<CallResult | Refusal> {
    const { homeserver, webhooks } = this.parts;
    try {
      const data = await resolveAliases(homeserver.as(bot.userId), invocation.data);
      return await webhooks.call(
        bot,
        this.webhookFor(bot, data === invocation.data ? invocation : { ...invocation, data }),
      );
    } catch (error) {
      if (error instanceof Refusal) return error;
      if (!(error instanceof HomeserverError)) throw error;
      return { kind: 'failed', error: `An alias could not be resolved: ${error.message}`, retryable: true };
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
