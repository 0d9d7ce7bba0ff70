import { setTimeout as sleep } from 'node:timers/promises';
import { backoffMs } from '../support/backoff.ts';
import type { Logger } from '../support/log.ts';
import { explain } from '../support/refusal.ts';
import { createIntent } from './bridge.ts';
import { BotClient } from './client.ts';
import type { Registration } from './registration.ts';
import { HomeserverError } from './transport.ts';

function cureFor(error: HomeserverError): string {
  if (error.status === 401)
    return "add the registration to the homeserver's app_service_config_files and restart it";
  if (error.status === 403) return "check that BOTGATE_SERVER_NAME is the homeserver's server_name";
  if (error.errcode === 'M_BAD_STATUS') return 'check that both sides load the same registration';
  if (error.errcode?.startsWith('M_CONNECTION')) return "check the registration's url, and BOTGATE_HOST";
  return 'check BOTGATE_HOMESERVER_URL if this lasts';
}

export class Homeserver {
  private readonly clients = new Map<string, BotClient>();

  constructor(
    private readonly url: string,
    private readonly registration: Registration,
  ) {}

  as(userId: string): BotClient {
    const client =
      this.clients.get(userId) ?? new BotClient(createIntent(this.url, this.registration.asToken, userId));
    this.clients.set(userId, client);
    return client;
  }

  /** Has the homeserver call us. That proves both directions, and makes it push what it held back while we were away. */
  async ping(): Promise<void> {
    const { asToken, senderId, id } = this.registration;
    const path = `/_matrix/client/v1/appservice/${encodeURIComponent(id)}/ping`;
    await createIntent(this.url, asToken, senderId).matrixClient.doRequest('POST', path, null, {});
  }

  /** Pings until it works, and logs what to do about each new kind of failure. */
  async awaitContact(log: Logger, signal: AbortSignal): Promise<void> {
    let reported = '';
    for (let failures = 0; !signal.aborted; failures++) {
      try {
        await this.ping();
        return log.info('in contact with the homeserver');
      } catch (error) {
        if (!(error instanceof HomeserverError)) throw error;
        if (error.errcode === 'M_UNRECOGNIZED') return log.info('the homeserver is up, but too old to ping');
        if (error.message !== reported && !signal.aborted) {
          log.warn({ cause: explain(error), cure: cureFor(error) }, 'waiting for the homeserver');
        }
        reported = error.message;
      }
      await sleep(backoffMs(failures), undefined, { signal }).catch(() => undefined);
    }
  }
}
