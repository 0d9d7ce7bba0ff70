import { setTimeout as sleep } from 'node:timers/promises';
import pLimit, { type LimitFunction } from 'p-limit';
import type { Homeserver } from '../matrix/homeserver.ts';
import { isUnknownDevice } from '../matrix/client.ts';
import { newDeviceId } from '../matrix/keys.ts';
import { Conflict } from '../model/changes.ts';
import { readEvent, type RoomEvent } from '../model/event.ts';
import type { Origin } from '../model/jobs.ts';
import type { Database } from '../store/database.ts';
import {
  forgetDevice,
  holdDevice,
  readRecords,
  releaseDevice,
  saveDevice,
  type Hold,
} from '../store/devices.ts';
import { newId } from '../support/ids.ts';
import type { JsonObject } from '../support/json.ts';
import type { Logger } from '../support/log.ts';
import { Refusal } from '../support/refusal.ts';
import type { Keyring } from '../support/secrets.ts';
import { Device, type DeviceReport, type Save } from './device.ts';
import type { Decryption } from './machine.ts';
import type { RecordChanges } from './records.ts';
import { MachineLost, Thread } from './thread.ts';

export interface DeviceParts {
  readonly db: Database;
  readonly homeserver: Homeserver;
  readonly keyring: Keyring;
  readonly log: Logger;
}

export type Owner = Pick<Origin, 'botId' | 'userId'>;
export type Opened =
  { readonly kind: 'read'; readonly event: RoomEvent } | Exclude<Decryption, { kind: 'read' }>;

interface Slot {
  readonly turns: LimitFunction;
  /** The device as this replica last saved it. It is still good if the database has the same version. */
  loaded?: { readonly device: Device; version: string };
  rest?: { readonly until: number; readonly refusal: Refusal };
}

const DEVICES_IN_MEMORY = 200;
const STRIKES = 3;
const REST_MS = 60_000;
const MOST_TRIES = 20;

/** Every bot's device. One is made when it is first needed, and is used by one replica at a time, a turn at a time. */
export class Devices {
  /** The least recently used comes first. */
  private readonly slots = new Map<string, Slot>();
  private thread: Thread | undefined;
  private isClosed = false;

  constructor(private readonly parts: DeviceParts) {}

  /** Makes sure that people's clients can find the device, and so share keys with it. */
  prepare(owner: Owner): Promise<void> {
    return this.turn(owner, () => Promise.resolve());
  }

  check(owner: Owner): Promise<DeviceReport> {
    return this.turn(owner, (device, save) => device.check(save));
  }

  /** The next use makes a new device, and removes this one from the homeserver. */
  forget(botId: string): Promise<void> {
    this.slotOf(botId).rest = undefined;
    return forgetDevice(this.parts.db, botId);
  }

  async encrypt(owner: Owner, roomId: string, type: string, content: JsonObject): Promise<JsonObject> {
    for (
      let state: RoomEvent[] | undefined;
      ;
      state = await this.parts.homeserver.as(owner.userId).state(roomId)
    ) {
      const sealed = await this.turn(owner, (device, save) =>
        device.encrypt(save, roomId, type, content, state),
      );
      if (sealed) return sealed;
    }
  }

  encryptFile(owner: Owner, bytes: Uint8Array): Promise<{ bytes: Uint8Array; keys: JsonObject }> {
    return this.turn(owner, ({ machine }) => machine('encryptFile', bytes));
  }

  async decrypt(owner: Owner, event: RoomEvent): Promise<Opened> {
    const slot = this.slotOf(owner.botId);
    const askedAt = performance.now();
    // A key that is in memory is good whoever holds the device now, so most messages need no turn.
    const quick = await slot
      .turns(() => slot.loaded?.device.machine('decrypt', event))
      .catch(() => undefined);
    const result =
      quick?.kind === 'read'
        ? quick
        : await this.turn(owner, (device, save) => device.decrypt(save, event, askedAt));
    if (result.kind !== 'read') return result;
    // All but the type and the content come from the envelope, which the homeserver has checked.
    const opened = readEvent({ ...event, type: result.type, content: result.content });
    return opened
      ? { kind: 'read', event: opened }
      : { kind: 'refused', cause: 'Its content is nested too deeply.' };
  }

  async close(): Promise<void> {
    this.isClosed = true;
    await this.thread?.end('the gateway has stopped');
  }

  private slotOf(botId: string): Slot {
    const slot = this.slots.get(botId) ?? { turns: pLimit(1) };
    this.slots.delete(botId);
    for (const [id, other] of this.slots) {
      if (this.slots.size < DEVICES_IN_MEMORY) break;
      if (other.turns.activeCount + other.turns.pendingCount === 0 && this.slots.delete(id))
        this.unload(other);
    }
    this.slots.set(botId, slot);
    return slot;
  }

  private unload(slot: Slot): void {
    slot.loaded?.device.machine('close').catch(() => undefined);
    slot.loaded = undefined;
  }

  /** Runs `work`, and again from the saved state if it is cut short. A device that keeps failing rests, to spare the others. */
  private turn<T>(owner: Owner, work: (device: Device, save: Save) => Promise<T>): Promise<T> {
    const { log } = this.parts;
    const slot = this.slotOf(owner.botId);
    return slot.turns(async () => {
      if (slot.rest && slot.rest.until > Date.now()) throw slot.rest.refusal;
      for (let tries = 1, strikes = 0; ; tries++) {
        try {
          return await this.attempt(owner, slot, work);
        } catch (error) {
          this.unload(slot);
          if (tries === MOST_TRIES || this.isClosed) throw error;
          if (isUnknownDevice(error) && tries < STRIKES) {
            log.warn({ bot: owner.botId }, 'the homeserver has lost the device, so it is replaced');
            await this.forget(owner.botId);
          } else if (error instanceof MachineLost && error.isSuspect && ++strikes === STRIKES) {
            log.error({ bot: owner.botId, cause: error.message }, 'the device keeps failing, and rests');
            const message = `The bot's encryption has failed: ${error.message}. If that lasts, reset its device.`;
            slot.rest = { until: Date.now() + REST_MS, refusal: Refusal.conflict(message) };
            throw slot.rest.refusal;
          } else if (error instanceof MachineLost || error instanceof Conflict) {
            // At random, so that a bot which only ran beside the faulty one does not meet it again.
            await sleep(Math.random() * 1000 * strikes);
          } else throw error;
        }
      }
    });
  }

  private async attempt<T>(
    owner: Owner,
    slot: Slot,
    work: (device: Device, save: Save) => Promise<T>,
  ): Promise<T> {
    const { db, keyring } = this.parts;
    const hold = await this.hold(owner.botId);
    try {
      if (slot.loaded?.version !== hold.version) this.unload(slot);
      const loaded = (slot.loaded ??= { device: await this.load(owner, hold), version: hold.version });
      const { device } = loaded;
      const save = async (
        { written, removed }: RecordChanges,
        state = device.state,
        isLast = false,
      ): Promise<void> => {
        const sealed = written.map(({ name, value }) => ({
          name,
          sealed: keyring.seal(value, `device ${owner.botId}`),
        }));
        loaded.version = await saveDevice(db, hold, { state, written: sealed, removed, isLast });
      };
      await device.publish(save);
      const result = await work(device, save);
      await save(await device.machine('takeChanges'), device.state, true);
      return result;
    } catch (error) {
      // If this fails too, the hold runs out by itself.
      await releaseDevice(db, hold).catch(() => undefined);
      throw error;
    }
  }

  private async hold(botId: string): Promise<Hold> {
    for (const holder = newId('turn'); !this.isClosed; await sleep(10 + Math.random() * 40)) {
      const hold = await holdDevice(this.parts.db, botId, holder, { deviceId: newDeviceId() });
      if (hold) return hold;
    }
    throw new MachineLost('the gateway has stopped', false);
  }

  private async load({ botId, userId }: Owner, { state }: Hold): Promise<Device> {
    const { db, keyring, homeserver } = this.parts;
    const records = (await readRecords(db, botId)).map((sealed) => keyring.open(sealed, `device ${botId}`));
    if (!this.thread || (this.thread.fate !== undefined && !this.isClosed)) this.thread = new Thread();
    const machine = this.thread.newMachine();
    const fingerprint = await machine('open', userId, state.deviceId, records);
    return new Device(homeserver.as(userId), machine, fingerprint, state);
  }
}
