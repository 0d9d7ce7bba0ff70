import { randomBytes } from 'node:crypto';
import { HomeserverError, unlessRefused } from '../model/failure.ts';
import { asArray, asObject, type JsonObject } from '../support/json.ts';
import { valueAt } from '../support/paths.ts';
import { type BotClient, type Query, v3 } from './client.ts';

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
  /** Those of them that someone has left. */
  readonly departures: readonly string[];
}

const PREFIX = 'BOTGATE_';
const NAME = 'Botgate';
const TIMELINE_EVENTS = 20;

/** Whether someone may have left a room, by its part of a sync. Behind a gap, any change of a member may hide that. */
function showsDeparture(room: unknown): boolean {
  const members = ['timeline', 'state']
    .flatMap((part) => asArray(valueAt(room, [part, 'events'])))
    .filter((event) => asObject(event).type === 'm.room.member');
  if (valueAt(room, ['timeline', 'limited']) === true) return members.length > 0;
  return members.some((event) =>
    ['leave', 'ban'].includes(String(valueAt(event, ['content', 'membership']))),
  );
}

/** Clients never accept new keys under an ID that they know, so no two devices get the same. */
export function newDeviceId(): string {
  return PREFIX + randomBytes(5).toString('hex').toUpperCase();
}

/** The account data in which a device counts its uses. It is beyond the reach of a restore of the gateway's database. */
export const DEVICE_ACCOUNT_DATA = 'botgate.device';

/** The homeserver's routes for encryption, as one device of a bot. */
export class KeyClient {
  constructor(
    private readonly client: BotClient,
    private readonly deviceId: string,
    private readonly accessToken?: string,
  ) {}

  /**
   * Creates the device, and removes those that it replaces, so that nobody goes on sending keys to them. Returns
   * an access token if the bot had to log in for it.
   */
  async createDevice(): Promise<string | undefined> {
    const { client, deviceId } = this;
    await client.register();
    const listed = await this.deviceIds();
    const isCreated = await unlessRefused(async () => {
      await client.request('PUT', v3`/devices/${deviceId}`, { display_name: NAME });
      // Some homeservers take that, and then know no way for an appservice to act as the device.
      return (await this.request('GET', v3`/account/whoami`)).device_id === deviceId;
    });
    const token = isCreated ? undefined : await this.logIn(deviceId);
    for (const id of listed.filter((other) => other.startsWith(PREFIX) && other !== deviceId)) {
      // Where deleting a device takes a password, logging out of it does not.
      if (token) await client.request('POST', v3`/logout`, {}, { accessToken: await this.logIn(id) });
      else await client.request('DELETE', v3`/devices/${id}`, {});
    }
    return token;
  }

  /** Whether the homeserver still has the device, and the way to act as it. */
  async exists(): Promise<boolean> {
    if (!(await this.deviceIds()).includes(this.deviceId)) return false;
    if (this.accessToken === undefined) return true;
    return this.request('GET', v3`/account/whoami`).then(
      () => true,
      (error: unknown) => !(error instanceof HomeserverError && error.status === 401),
    );
  }

  /** The count that the device last left with the homeserver. */
  async readUses(): Promise<number> {
    const data = asObject(await unlessRefused(() => this.client.request('GET', this.usesPath)));
    return data.device_id === this.deviceId ? Number(data.uses) : 0;
  }

  async writeUses(uses: number): Promise<void> {
    await unlessRefused(() => this.client.request('PUT', this.usesPath, { device_id: this.deviceId, uses }));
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
    const watched = { timeline: { types: stateTypes, limit: TIMELINE_EVENTS }, state: { types: stateTypes } };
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
    const rooms = Object.values(asObject(answer.rooms)).flatMap((section) =>
      Object.entries(asObject(section)),
    );
    return {
      next: String(answer.next_batch),
      toDevice: listAt('to_device', 'events'),
      changed: listAt('device_lists', 'changed').map(String),
      left: listAt('device_lists', 'left').map(String),
      keyCounts: asObject(answer.device_one_time_keys_count) as Record<string, number>,
      fallbackKeys: answer.device_unused_fallback_key_types as string[] | undefined,
      roomIds: rooms.map(([id]) => id),
      departures: rooms.flatMap(([id, room]) => (showsDeparture(room) ? id : [])),
    };
  }

  /** The device as other people's clients find it. */
  async published(): Promise<{ fingerprint: unknown; isCrossSigned: boolean; masterKey?: string }> {
    const { deviceId } = this;
    const { userId } = this.client;
    const answer = await this.request('POST', PATHS.query, { device_keys: { [userId]: [deviceId] } });
    const device = valueAt(answer, ['device_keys', userId, deviceId]);
    const signers = Object.keys(asObject(valueAt(answer, ['self_signing_keys', userId, 'keys'])));
    return {
      fingerprint: valueAt(device, ['keys', `ed25519:${deviceId}`]),
      masterKey: Object.keys(asObject(valueAt(answer, ['master_keys', userId, 'keys'])))[0],
      isCrossSigned: signers.some((key) => valueAt(device, ['signatures', userId, key]) !== undefined),
    };
  }

  private get usesPath(): string {
    return v3`/user/${this.client.userId}/account_data/${DEVICE_ACCOUNT_DATA}`;
  }

  private async deviceIds(): Promise<string[]> {
    const { devices } = asObject(await this.client.request('GET', v3`/devices`));
    return asArray(devices).map((device) => String(asObject(device).device_id));
  }

  private async logIn(deviceId: string): Promise<string> {
    const answer = await this.client.request('POST', v3`/login`, {
      type: 'm.login.application_service',
      identifier: { type: 'm.id.user', user: this.client.userId },
      device_id: deviceId,
      initial_device_display_name: NAME,
    });
    return String(asObject(answer).access_token);
  }

  private async request(method: string, path: string, body?: JsonObject, query?: Query): Promise<JsonObject> {
    const { accessToken, deviceId } = this;
    const options = accessToken ? { query, accessToken } : { query: { ...query, device_id: deviceId } };
    return asObject(await this.client.request(method, path, body, options));
  }
}
