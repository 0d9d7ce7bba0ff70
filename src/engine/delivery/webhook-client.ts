import { createHmac } from 'node:crypto';
import { Agent, type Dispatcher, EnvHttpProxyAgent } from 'undici';
import { withFileUrl } from '../../model/attachment.ts';
import { type Invocation, publicFields } from '../../model/invocation.ts';
import { retryAfterMs } from '../../support/backoff.ts';
import { type Bounds, exchange, type Incoming, TimedOut, TooLarge } from '../../support/http-request.ts';
import { type JsonObject, toJson } from '../../support/json.ts';
import { KeyedLimit } from '../../support/keyed-limit.ts';
import { describeBytes, LIMITS } from '../../support/limits.ts';
import { explain } from '../../support/refusal.ts';
import type { Keyring } from '../../support/secrets.ts';
import { abbreviate } from '../../support/text.ts';
import type { Bot } from '../bots/bot.ts';
import { withoutSecrets } from '../bots/masking.ts';
import { openSecrets } from '../bots/webhook-secrets.ts';
import { forecastRefusal } from './address-forecast.ts';
import { AddressRefused, type AllowList, guardedConnector } from './address-guard.ts';
import { DnsLookups } from './dns-lookups.ts';
import { checkBeforeProxy, type ProxySettings } from './proxy.ts';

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
  { readonly kind: 'answered'; readonly status: number; readonly body: Buffer } | CallFailure;

// The cap is per bot, not per host, so bots that share a server cannot starve each other.
const CALLS_PER_BOT = 64;
const SCRUBBED_BYTES = 16 * 1024;

function failed(error: string, retryable: boolean, rest: Partial<CallFailure> = {}): CallFailure {
  return { kind: 'failed', error, retryable, ...rest };
}

/** An error page can echo the request, so its text goes through `scrub`. */
function readResponse({ status, headers, body }: Incoming, scrub: (text: string) => string): CallResult {
  if (status < 300) return { kind: 'answered', status, body };
  if (status < 400)
    return failed(`The backend answered ${status}. Redirects are not followed.`, false, { status });
  const retryable = status >= 500 || status === 408 || status === 429;
  const text = scrub(body.toString('utf8', 0, SCRUBBED_BYTES));
  return failed(`The backend answered ${status}${text ? `: ${abbreviate(text, 300)}` : '.'}`, retryable, {
    status,
    retryAfterMs: retryAfterMs(headers['retry-after']),
  });
}

type AnswerBounds = Pick<Bounds, 'mostBytes' | 'awaitRoom'>;

interface Target {
  readonly origin: string;
  readonly path: string;
  readonly keys: readonly { readonly key: Uint8Array; readonly until: number }[];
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
  private readonly agent: Dispatcher;
  private readonly names = new DnsLookups();
  private readonly limit = new KeyedLimit(CALLS_PER_BOT);
  private readonly targets = new WeakMap<Bot['stored'], Target>();

  constructor(
    private readonly allow: AllowList,
    private readonly keyring: Keyring,
    /** Where backends reach the API. */
    private readonly publicUrl: string,
    private readonly proxy?: ProxySettings,
  ) {
    const connect = guardedConnector(allow, (host) => this.names.lookUp(host));
    this.agent = proxy ? new EnvHttpProxyAgent({ ...proxy, httpProxy: '', connect }) : new Agent({ connect });
  }

  call(bot: Bot, webhook: Webhook, bounds: AnswerBounds = {}): Promise<CallResult> {
    // Calls that a deleted bot left hanging take no place from a new one with its ID.
    return this.limit.run(`${bot.id} ${bot.stored.createdAt}`, () => this.post(bot, webhook, bounds));
  }

  /** Why the address guard would refuse a webhook to this URL, if it would. */
  refusalOf(url: string): Promise<string | undefined> {
    return forecastRefusal(this.allow, (host) => this.names.lookUp(host), url);
  }

  invoke(bot: Bot, invocation: Invocation, awaitRoom: AnswerBounds['awaitRoom']): Promise<CallResult> {
    const { id, type, createdAt: timestamp } = invocation;
    const base = `${this.publicUrl}/api/v1/invocations/${id}`;
    const callback = { url: `${base}/actions`, token: this.keyring.callbackToken(id) };
    const data = Object.assign(withFileUrl(publicFields(invocation), `${base}/file`), {
      config: bot.config,
      callback,
    });
    return this.call(bot, { id, type, timestamp, data }, { awaitRoom });
  }

  close(): Promise<void> {
    this.names.close();
    return this.agent.destroy();
  }

  private async post(
    bot: Bot,
    { id, type, timestamp, data }: Webhook,
    bounds: AnswerBounds,
  ): Promise<CallResult> {
    const { mostBytes = LIMITS.answerBytes, awaitRoom } = bounds;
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
      if (this.proxy && origin.startsWith('https:'))
        await checkBeforeProxy(this.allow, origin, (host) => this.names.lookUp(host));
      const answer = await exchange(this.agent, outgoing, {
        timeoutMs: webhook.timeout_ms,
        mostBytes,
        awaitRoom,
      });
      return readResponse(answer, (text) => {
        const signing = openSecrets(this.keyring, bot.stored).map(({ secret }) =>
          secret.slice('whsec_'.length),
        );
        return withoutSecrets(bot, text, [this.keyring.callbackSignature(id), ...signing]);
      });
    } catch (error) {
      if (error instanceof AddressRefused) return failed(error.message, false);
      if (error instanceof TimedOut)
        return failed(`The backend did not answer within ${webhook.timeout_ms} ms.`, true);
      if (!(error instanceof TooLarge)) return failed(`The backend is unreachable: ${explain(error)}`, true);
      const message = `The answer is larger than the limit of ${describeBytes(mostBytes)}.`;
      return failed(message, false, { status: error.status });
    }
  }

  private targetOf({ stored }: Bot, url: string): Target {
    let target = this.targets.get(stored);
    if (!target) {
      const { origin, pathname, search } = new URL(url);
      const keys = openSecrets(this.keyring, stored).map(({ secret, until = Infinity }) => ({
        // A small Buffer is a slice of a shared 8 kB, all of which it would keep in memory.
        key: Uint8Array.from(Buffer.from(secret.slice('whsec_'.length), 'base64')),
        until,
      }));
      this.targets.set(stored, (target = { origin, path: pathname + search, keys }));
    }
    return target;
  }
}
