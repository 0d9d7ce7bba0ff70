import { asObject, type JsonObject } from '../support/json.ts';
import { BotClient } from './client.ts';
import type { Registration } from './registration.ts';
import type { HomeserverError } from './transport.ts';

/** What an operator can do about a failed ping. */
export function cureFor(error: HomeserverError): string {
  if (error.status === 401)
    return "add the registration to the homeserver's app_service_config_files and restart it";
  if (error.status === 403) return "check that BOTGATE_SERVER_NAME is the homeserver's server_name";
  if (error.errcode === 'M_BAD_STATUS') return 'check that both sides load the same registration';
  if (error.errcode?.startsWith('M_CONNECTION'))
    return "check that the gateway runs, and that the registration's url and BOTGATE_HOST let the homeserver reach it";
  return 'check that the homeserver runs, and that BOTGATE_HOMESERVER_URL is its client API';
}

export class Homeserver {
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

  private asItself(method: string, path: string, body?: JsonObject): Promise<unknown> {
    return this.as(this.registration.senderId).call(method, path, body);
  }
}
