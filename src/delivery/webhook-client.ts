import { createHmac } from 'node:crypto';
import pLimit, { type LimitFunction } from 'p-limit';
import { Agent, request, type Dispatcher } from 'undici';
import type { Bot } from '../bots/bot.ts';
import { openSecrets } from '../bots/secrets.ts';
import { retryAfterMs } from '../support/backoff.ts';
import { toJson, type JsonObject } from '../support/json.ts';
import { describeBytes, LIMITS } from '../support/limits.ts';
import { explain } from '../support/refusal.ts';
import type { Keyring } from '../support/secrets.ts';
import { abbreviate } from '../support/text.ts';
import { AddressRefused, guardedConnector, type AllowList } from './address-guard.ts';

export interface Webhook {
  readonly id: string;
  readonly type: string;
  readonly timestamp: string;
  readonly data: JsonObject;
}

export interface CallFailure {
  readonly kind: 'failed';
  readonly error: string;
  readonly status?: number;
  readonly retryable: boolean;
  readonly retryAfterMs?: number;
}

export type CallResult =
  { readonly kind: 'answered'; readonly status: number; readonly body: string } | CallFailure;

// The cap is per bot, not per host, so bots that share a server cannot starve each other.
const CALLS_PER_BOT = 64;

function failed(error: string, retryable: boolean, rest: Partial<CallFailure> = {}): CallFailure {
  return { kind: 'failed', error, retryable, ...rest };
}

async function readResponse({
  statusCode: status,
  headers,
  body,
}: Dispatcher.ResponseData): Promise<CallResult> {
  const chunks: Buffer[] = [];
  let bytes = 0;
  for await (const chunk of body as AsyncIterable<Buffer>) {
    bytes += chunk.length;
    if (bytes > LIMITS.answerBytes) {
      return failed(`The answer is larger than the limit of ${describeBytes(LIMITS.answerBytes)}.`, false, {
        status,
      });
    }
    chunks.push(chunk);
  }
  const text = Buffer.concat(chunks).toString();
  if (status < 300) return { kind: 'answered', status, body: text };
  if (status < 400)
    return failed(`The backend answered ${status}. Redirects are not followed.`, false, { status });
  const retryable = status >= 500 || status === 408 || status === 429;
  return failed(`The backend answered ${status}${text ? `: ${abbreviate(text, 300)}` : '.'}`, retryable, {
    status,
    retryAfterMs: retryAfterMs(headers['retry-after']),
  });
}

/** Makes single, signed calls to backends. */
export class WebhookClient {
  private readonly agent: Agent;
  private readonly limits = new Map<string, LimitFunction>();
  private readonly secrets = new WeakMap<Bot, ReturnType<typeof openSecrets>>();

  constructor(
    allow: AllowList,
    private readonly keyring: Keyring,
  ) {
    this.agent = new Agent({ connect: guardedConnector(allow) });
  }

  call(bot: Bot, webhook: Webhook): Promise<CallResult> {
    const limit = this.limits.get(bot.id) ?? pLimit(CALLS_PER_BOT);
    this.limits.set(bot.id, limit);
    return limit(() => this.post(bot, webhook));
  }

  close(): Promise<void> {
    return this.agent.destroy();
  }

  private async post(bot: Bot, { id, type, timestamp, data }: Webhook): Promise<CallResult> {
    if (!bot.manifest.webhook) return failed('The bot has no webhook.', false);
    const { url, timeout_ms: timeoutMs } = bot.manifest.webhook;
    const body = toJson({ type, timestamp, data: { id, bot: { id: bot.id, user_id: bot.userId }, ...data } });
    const headers = {
      'content-type': 'application/json',
      'user-agent': 'botgate',
      ...this.sign(bot, id, body),
    };
    // One clock for the whole exchange, so that a backend which trickles its answer is cut off too.
    const deadline = new AbortController();
    const timer = setTimeout(() => deadline.abort(), timeoutMs);
    try {
      return await readResponse(
        await request(url, {
          method: 'POST',
          headers,
          body,
          dispatcher: this.agent,
          signal: deadline.signal,
        }),
      );
    } catch (error) {
      if (error instanceof AddressRefused) return failed(error.message, false);
      if (deadline.signal.aborted) return failed(`The backend did not answer within ${timeoutMs} ms.`, true);
      return failed(`The backend is unreachable: ${explain(error)}`, true);
    } finally {
      clearTimeout(timer);
    }
  }

  /** Standard Webhooks v1. That project's library hashes in JavaScript, which would cost more than the call. */
  private sign(bot: Bot, id: string, body: string): Record<string, string> {
    const secrets = this.secrets.get(bot) ?? openSecrets(this.keyring, bot.stored);
    this.secrets.set(bot, secrets);
    const now = Date.now();
    const seconds = String(Math.floor(now / 1000));
    const signatures = secrets
      .filter(({ until }) => until === undefined || until > now)
      .map(({ secret }) => Buffer.from(secret.slice('whsec_'.length), 'base64'))
      .map((key) => `v1,${createHmac('sha256', key).update(`${id}.${seconds}.${body}`).digest('base64')}`);
    return { 'webhook-id': id, 'webhook-timestamp': seconds, 'webhook-signature': signatures.join(' ') };
  }
}
