import type { KeyClient, KeyRequest } from '../../matrix/keys.ts';
import { HomeserverError } from '../../model/failure.ts';
import type { RoomEvent } from '../../model/event.ts';
import type { DeviceState } from '../../model/device.ts';
import { toJson, type JsonObject } from '../../support/json.ts';
import { RECIPIENT_STATE, recipientsOf, type RoomRecipients } from './recipients.ts';
import type { Decryption } from './machine.ts';
import type { RecordChanges } from './indexeddb-records.ts';
import type { RemoteMachine } from './crypto-thread.ts';

export interface DeviceReport {
  readonly device_id: string;
  readonly fingerprint: string;
  readonly problem: string | null;
  /** It may lack its cross-signature all the same. */
  readonly usable: boolean;
}

/** Commits the machine's changes, or throws if this replica no longer holds the device. */
export type Save = (changes: RecordChanges, state: DeviceState) => Promise<void>;

const MOST_ROUNDS = 50;
const ROOMS_IN_MEMORY = 1000;

/**
 * A bot's device, while one replica holds it. It syncs only when it has something to read or to send. Nothing goes
 * to the homeserver before the state that it came from is saved, and that includes the token that acknowledges keys.
 */
export class Device {
  /** Set when keys are used or acknowledged, after which an earlier state of the device must never run. */
  hasUsedKeys = false;
  private readonly audiences = new Map<
    string,
    { audience?: RoomRecipients; status: 'current' | 'stale' | 'reading' }
  >();
  /** When the last sync for an event began, and the senders whose devices were fetched in that spell. */
  private syncedAt = 0;
  private readonly queried = new Set<string>();
  private uploadProblem: string | undefined;

  constructor(
    private readonly keys: KeyClient,
    readonly machine: RemoteMachine,
    private readonly fingerprint: string,
    public state: DeviceState,
  ) {}

  /** Publishes the device's keys and cross-signs it, unless that has been done. */
  async publish(save: Save): Promise<void> {
    if (this.state.isPublished) return;
    const toKeep = this.state.isReset ? undefined : (await this.keys.published()).masterKey;
    try {
      await this.send(save, await this.machine('crossSign', toKeep));
    } catch (error) {
      // Before Matrix 1.17, replacing cross-signing keys takes a password. The device works without them.
      if (!(error instanceof HomeserverError && [401, 403].includes(error.status))) throw error;
    }
    await this.sync(save);
    this.state = { ...this.state, isPublished: true, isReset: undefined };
  }

  /** Events that wait at the same time share one sync, so a flood of them costs the homeserver little. */
  async decrypt(save: Save, event: RoomEvent, askedAt: number): Promise<Decryption> {
    if (this.syncedAt <= askedAt || !this.queried.has(event.sender)) {
      if (this.syncedAt <= askedAt) this.queried.clear();
      this.queried.add(event.sender);
      this.syncedAt = performance.now();
      await this.machine('track', [event.sender]);
      await this.sync(save);
    }
    return this.machine('decrypt', event);
  }

  /**
   * Undefined if the room's state has to be read first. The homeserver may hold that read for minutes, so the
   * caller makes it between two turns, and passes it to the second.
   */
  async encrypt(
    save: Save,
    roomId: string,
    type: string,
    content: JsonObject,
    state?: readonly RoomEvent[],
  ): Promise<JsonObject | undefined> {
    await this.sync(save);
    const audience = await this.audienceIn(save, roomId, state);
    if (!audience) return undefined;
    await this.send(save, await this.machine('claim', audience.userIds));
    await this.send(save, await this.machine('share', roomId, audience));
    this.hasUsedKeys = true;
    return this.machine('encrypt', roomId, type, toJson(content));
  }

  /** Compares the device with what the homeserver shows of it to others. */
  async check(save: Save): Promise<DeviceReport> {
    await this.sync(save);
    const { fingerprint, isCrossSigned, masterKey } = await this.keys.published();
    const problems = [
      fingerprint !== this.fingerprint && 'The homeserver has other keys for this device.',
      this.uploadProblem,
    ];
    const fault = problems.find((text) => typeof text === 'string');
    const why = masterKey
      ? 'the account has cross-signing keys that the gateway does not hold'
      : 'the homeserver takes no cross-signing keys from it';
    const unsigned = `The device is not cross-signed, as ${why}. Some clients will withhold keys from it.`;
    const problem = fault ?? (isCrossSigned ? null : unsigned);
    return {
      device_id: this.state.deviceId,
      fingerprint: this.fingerprint,
      problem,
      usable: fault === undefined,
    };
  }

  /** Takes in all that waits for the device, and sends nothing. */
  async receive(save: Save): Promise<void> {
    for (let round = 0; round < MOST_ROUNDS; round++) {
      if (round > 0) await save(await this.machine('takeChanges'), this.state);
      const sync = await this.keys.sync(this.state.since, RECIPIENT_STATE);
      await this.machine('receive', sync);
      this.state = { ...this.state, since: sync.next };
      for (const roomId of sync.roomIds) {
        const known = this.audiences.get(roomId);
        if (known) known.status = 'stale';
      }
      // One answer holds only so many messages.
      if (sync.toDevice.length === 0) break;
      this.hasUsedKeys = true;
    }
  }

  private async sync(save: Save): Promise<void> {
    await this.receive(save);
    await this.flush(save);
  }

  private async audienceIn(
    save: Save,
    roomId: string,
    state?: readonly RoomEvent[],
  ): Promise<RoomRecipients | undefined> {
    const old = this.audiences.get(roomId);
    const audience = state ? recipientsOf(state) : old?.status === 'current' ? old.audience : undefined;
    if (this.audiences.size >= ROOMS_IN_MEMORY) this.audiences.clear();
    if (!audience) return void this.audiences.set(roomId, { audience: old?.audience, status: 'reading' });

    const isNew = (userId: string): boolean =>
      old?.audience?.since.get(userId) !== audience.since.get(userId);
    const unknown = [...audience.userIds.filter(isNew), ...audience.invited];
    if (unknown.length > 0) {
      await this.machine('track', unknown);
      await this.flush(save);
    }
    // A state that may have changed while it was read serves this one message, which began before that.
    this.audiences.set(roomId, { audience, status: old && old.status !== 'stale' ? 'current' : 'stale' });
    return audience;
  }

  private async flush(save: Save): Promise<void> {
    for (const request of await this.machine('requests')) {
      try {
        await this.send(save, [request]);
        if (request.kind === 'upload') this.uploadProblem = undefined;
      } catch (error) {
        // One-time keys can clash with others of the same IDs. The sessions that exist still work.
        if (request.kind !== 'upload' || !(error instanceof HomeserverError) || error.status !== 400)
          throw error;
        this.uploadProblem = `The homeserver refuses the device's one-time keys (${error.errcode}).`;
      }
    }
  }

  private async send(save: Save, requests: readonly KeyRequest[]): Promise<void> {
    // A query or a claim gives nothing away.
    if (requests.some(({ kind }) => kind !== 'query' && kind !== 'claim')) {
      this.hasUsedKeys = true;
      await save(await this.machine('takeChanges'), this.state);
    }
    for (const request of requests) await this.machine('markSent', request, await this.keys.send(request));
  }
}
