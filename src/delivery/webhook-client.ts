import { createHmac } from 'node:crypto';
import pLimit, { type LimitFunction } from 'p-limit';
import { Agent } from 'undici';
import type { Bot } from '../bots/bot.ts';
import { openSecrets } from '../bots/secrets.ts';
import { retryAfterMs } from '../support/backoff.ts';
import { exchange, TimedOut, TooLarge, type Incoming } from '../support/exchange.ts';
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

function readResponse({ status, headers, text }: Incoming): CallResult {
  if (status < 300) return { kind: 'answered', status, body: text };
  if (status < 400)
    return failed(`The backend answered ${status}. Redirects are not followed.`, false, { status });
  const retryable = status >= 500 || status === 408 || status === 429;
  return failed(`The backend answered ${status}${text ? `: ${abbreviate(text, 300)}` : '.'}`, retryable, {
    status,
    retryAfterMs: retryAfterMs(headers['retry-after']),
  });
}

interface Target {
  readonly origin: string;
  readonly path: string;
  readonly keys: readonly { readonly key: Buffer; readonly until: number }[];
}

/** Standard Webhooks v1. That project's library hashes in JavaScript, which would cost more than the call. */
function signedHeaders(keys: Target['keys'], id: string, body: string): Record<string, string> {
  const now = Date.now();
  const seconds = String(Math.floor(now / 1000));
  const signatures = keys
    .filter(({ until }) => until > now)
    .map(({ key }) => `v1,${createHmac('sha256', key).update(`${id}.${seconds}.${body}`).digest('base64')}`);
  return {
    'content-type': 'application/json',
    'user-agent': 'botgate',
    'webhook-id': id,
    'webhook-timestamp': seconds,
    'webhook-signature': signatures.join(' '),
  };
}

/** Makes single, signed calls to backends. */
export class WebhookClient {
  private readonly agent: Agent;
  private readonly limits = new Map<string, LimitFunction>();
  private readonly targets = new WeakMap<Bot['stored'], Target>();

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
    const { webhook } = bot.manifest;
    if (!webhook) return failed('The bot has no webhook.', false);
    const { origin, path, keys } = this.targetOf(bot, webhook.url);
    const body = toJson({
      type,
      timestamp,
      data: Object.assign({ id, bot: { id: bot.id, user_id: bot.userId } }, data),
    });
    const outgoing = { origin, path, method: 'POST', headers: signedHeaders(keys, id, body), body };
    try {
      return readResponse(await exchange(this.agent, outgoing, webhook.timeout_ms, LIMITS.answerBytes));
    } catch (error) {
      if (error instanceof AddressRefused) return failed(error.message, false);
      if (error instanceof TimedOut)
        return failed(`The backend did not answer within ${webhook.timeout_ms} ms.`, true);
      if (!(error instanceof TooLarge)) return failed(`The backend is unreachable: ${explain(error)}`, true);
      const message = `The answer is larger than the limit of ${describeBytes(LIMITS.answerBytes)}.`;
      return failed(message, false, { status: error.status });
    }
  }

  private targetOf({ stored }: Bot, url: string): Target {
    let target = this.targets.get(stored);
    if (!target) {
      const { origin, pathname, search } = new URL(url);
      const keys = openSecrets(this.keyring, stored).map(({ secret, until = Infinity }) => ({
        key: Buffer.from(secret.slice('whsec_'.length), 'base64'),
        until,
      }));
      this.targets.set(stored, (target = { origin, path: pathname + search, keys }));
    }
    return target;
  }
}
