import { setTimeout as sleep } from 'node:timers/promises';
import { faultOf, HomeserverError, isRefusedByHomeserver } from '../model/failure.ts';
import { backoffMs } from '../support/backoff.ts';
import { asArray, asObject, type JsonObject } from '../support/json.ts';
import { LIMITS } from '../support/limits.ts';
import { explain, Refusal } from '../support/refusal.ts';
import { BotClient, v3 } from './client.ts';
import type { Registration } from './registration.ts';

/** What an operator can do about a failed ping. */
export function cureFor(error: HomeserverError): string {
  if (error.status !== 0 && error.errcode === undefined)
    return 'check the proxy or firewall before the homeserver, and that BOTGATE_HOMESERVER_URL is its client API';
  if (error.status === 401)
    return "add the registration to the homeserver's app_service_config_files and restart it";
  if (error.status === 403) return "check that BOTGATE_SERVER_NAME is the homeserver's server_name";
  if (error.errcode === 'M_BAD_STATUS') return 'check that both sides load the same registration';
  // A homeserver that answers a ping with an error of its own has tried to call us.
  if (error.errcode !== undefined && error.status >= 500)
    return "check that the gateway runs, and that the registration's url and BOTGATE_HOST let the homeserver reach it";
  return 'check that the homeserver runs, and that BOTGATE_HOMESERVER_URL is its client API';
}

/** Whether a ping failed only since the homeserver has no such route. */
export function lacksPing(error: HomeserverError): boolean {
  return (
    error.errcode !== undefined && ([404, 405].includes(error.status) || error.errcode === 'M_UNRECOGNIZED')
  );
}

export type Lookup<T> = { readonly answer: T } | { readonly cause: string };

const LOOKUP_RETRIES = 3;

export class Homeserver {
  private probing: Promise<boolean> | undefined;
  private readonly clients = new Map<string, BotClient>();

  constructor(
    private readonly url: string,
    private readonly registration: Registration,
  ) {}

  as(userId: string): BotClient {
    const client = this.clients.get(userId) ?? new BotClient(this.url, this.registration.asToken, userId);
    this.clients.set(userId, client);
    return client;
  }

  /** Whether the homeserver itself answers. Those who ask at the same time share one probe. */
  isUp(): Promise<boolean> {
    return (this.probing ??= this.probe().finally(() => (this.probing = undefined)));
  }

  /** A read that work can go on without. It throws only while the homeserver as a whole is away, or limits our rate. */
  async lookUp<T>(read: () => Promise<T>): Promise<Lookup<T>> {
    const deadline = Date.now() + LIMITS.lookupMs;
    for (let failures = 0; ; failures++) {
      try {
        return { answer: await read() };
      } catch (error) {
        if (error instanceof Refusal) return { cause: explain(error) };
        if (!(error instanceof HomeserverError) || error.status === 429) throw error;
        if (!(await this.isUp())) throw new HomeserverError(error.message);
        const waitMs = error.retryAfterMs ?? backoffMs(failures);
        if (faultOf(error) === 'own' || failures === LOOKUP_RETRIES || Date.now() + waitMs > deadline)
          return { cause: error.message };
        await sleep(waitMs);
      }
    }
  }

  /** Has the homeserver call us. That proves both directions, and makes it push what it held back while we were away. */
  async ping(): Promise<void> {
    await this.asItself(
      'POST',
      `/_matrix/client/v1/appservice/${encodeURIComponent(this.registration.id)}/ping`,
      {},
    );
  }

  /** The user that the homeserver takes the registration's token for. */
  async whoami(): Promise<unknown> {
    return asObject(await this.asItself('GET', '/_matrix/client/v3/account/whoami')).user_id;
  }

  /** The appservice's own user, for a read that concerns no one bot. */
  get sender(): BotClient {
    return this.as(this.registration.senderId);
  }

  /** The versions of Matrix that the homeserver speaks. */
  async versions(): Promise<unknown[]> {
    return asArray(asObject(await this.asItself('GET', '/_matrix/client/versions')).versions);
  }

  /** Only the homeserver knows the token, but it needs no database for that. A profile comes from there, or its absence does. */
  private async probe(): Promise<boolean> {
    const { senderId } = this.registration;
    const read = (path: string): Promise<unknown> =>
      this.as(senderId).call('GET', path, undefined, { timeoutMs: LIMITS.lookupMs });
    const answers = await Promise.all([
      read(v3`/account/whoami`).then(
        () => true,
        () => false,
      ),
      read(v3`/profile/${senderId}`).then(() => true, isRefusedByHomeserver),
    ]);
    return answers.every(Boolean);
  }

  private asItself(method: string, path: string, body?: JsonObject): Promise<unknown> {
    return this.sender.call(method, path, body);
  }
}
