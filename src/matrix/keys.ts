import { randomBytes } from 'node:crypto';
import { asArray, asObject, type JsonObject } from '../support/json.ts';
import { valueAt } from '../support/paths.ts';
import { v3, type BotClient, type Query } from './client.ts';

const PATHS = {
  upload: v3`/keys/upload`,
  query: v3`/keys/query`,
  claim: v3`/keys/claim`,
  'signing-keys': v3`/keys/device_signing/upload`,
  signatures: v3`/keys/signatures/upload`,
};

export interface KeyRequest {
  readonly kind: keyof typeof PATHS | 'to-device';
  readonly id?: string;
  /** JSON. */
  readonly body: string;
  readonly eventType?: string;
}

export interface KeySync {
  readonly next: string;
  readonly toDevice: readonly unknown[];
  /** The users whose devices have changed, and those who share no room with the bot any more. */
  readonly changed: readonly string[];
  readonly left: readonly string[];
  readonly keyCounts: Readonly<Record<string, number>>;
  readonly fallbackKeys?: readonly string[];
  /** The rooms in which the watched state may have changed. */
  readonly roomIds: readonly string[];
}

const PREFIX = 'BOTGATE_';

/** Clients never accept new keys under an ID that they know, so no two devices get the same. */
export function newDeviceId(): string {
  return PREFIX + randomBytes(5).toString('hex').toUpperCase();
}

/** The homeserver's routes for encryption, as one device of a bot. */
export class KeyClient {
  constructor(
    private readonly client: BotClient,
    private readonly deviceId: string,
  ) {}

  /** Also removes the devices that this one replaces, so that nobody goes on sending keys to them. */
  async createDevice(): Promise<void> {
    const { client, deviceId } = this;
    await client.request('PUT', v3`/devices/${deviceId}`, { display_name: 'Botgate' });
    for (const device of asArray(asObject(await client.request('GET', v3`/devices`)).devices)) {
      const id = String(asObject(device).device_id);
      if (id.startsWith(PREFIX) && id !== deviceId) await client.request('DELETE', v3`/devices/${id}`, {});
    }
  }

  /** Returns the answer as JSON. */
  async send({ kind, id = '', body, eventType = '' }: KeyRequest): Promise<string> {
    const [method, path] =
      kind === 'to-device' ? ['PUT', v3`/sendToDevice/${eventType}/${id}`] : ['POST', PATHS[kind]];
    return JSON.stringify(await this.request(method, path, JSON.parse(body) as JsonObject));
  }

  /** Never waits. The homeserver keeps each to-device message until a later `since` is past it. */
  async sync(since: string | undefined, stateTypes: readonly string[]): Promise<KeySync> {
    const none = { not_types: ['*'] };
    const watched = { timeline: { types: stateTypes, limit: 1 }, state: { types: stateTypes } };
    const filter = {
      // Synapse answers a repeated request from a cache for two minutes, so no two are alike.
      presence: { not_types: ['*', randomBytes(8).toString('hex')] },
      account_data: none,
      room: { ephemeral: none, account_data: none, ...(since ? watched : { rooms: [] }) },
    };
    const query = {
      timeout: 0,
      set_presence: 'offline',
      filter: JSON.stringify(filter),
      ...(since && { since }),
    };
    const answer = await this.request('GET', v3`/sync`, undefined, query);
    const listAt = (...keys: string[]): unknown[] => asArray(valueAt(answer, keys));
    return {
      next: String(answer.next_batch),
      toDevice: listAt('to_device', 'events'),
      changed: listAt('device_lists', 'changed').map(String),
      left: listAt('device_lists', 'left').map(String),
      keyCounts: asObject(answer.device_one_time_keys_count) as Record<string, number>,
      fallbackKeys: answer.device_unused_fallback_key_types as string[] | undefined,
      roomIds: Object.values(asObject(answer.rooms)).flatMap((rooms) => Object.keys(asObject(rooms))),
    };
  }

  /** The device as other people's clients find it. */
  async published(): Promise<{ fingerprint: unknown; isCrossSigned: boolean }> {
    const { deviceId } = this;
    const { userId } = this.client;
    const answer = await this.request('POST', PATHS.query, { device_keys: { [userId]: [deviceId] } });
    const device = valueAt(answer, ['device_keys', userId, deviceId]);
    const signers = Object.keys(asObject(valueAt(answer, ['self_signing_keys', userId, 'keys'])));
    return {
      fingerprint: valueAt(device, ['keys', `ed25519:${deviceId}`]),
      isCrossSigned: signers.some((key) => valueAt(device, ['signatures', userId, key]) !== undefined),
    };
  }

  private async request(method: string, path: string, body?: JsonObject, query?: Query): Promise<JsonObject> {
    return asObject(
      await this.client.request(method, path, body, { query: { ...query, device_id: this.deviceId } }),
    );
  }
}
