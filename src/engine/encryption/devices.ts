import { setTimeout as sleep } from 'node:timers/promises';
import pLimit, { type LimitFunction } from 'p-limit';
import type { Homeserver } from '../../matrix/homeserver.ts';
import { newDeviceId } from '../../matrix/keys.ts';
import { Conflict } from '../../model/changes.ts';
import { readEvent, type RoomEvent } from '../../model/event.ts';
import type { Database } from '../../store/database.ts';
import { holdDevice, readDeviceState, replaceDevice, type DeviceHold } from '../../store/devices.ts';
import { newId } from '../../support/ids.ts';
import type { JsonObject } from '../../support/json.ts';
import type { Logger } from '../../support/log.ts';
import { Refusal } from '../../support/refusal.ts';
import type { Keyring } from '../../support/secrets.ts';
import type { Device, DeviceReport, Save } from './device.ts';
import type { Decryption } from './machine.ts';
import { MachineLost, CryptoThread, type RemoteMachine } from './crypto-thread.ts';
import {
  isRolledBack,
  keyClientOf,
  DeviceReplaced,
  DeviceLease,
  type LoadedDevice,
  type DeviceOwner,
} from './device-lease.ts';

export type DecryptResult =
  { readonly kind: 'read'; readonly event: RoomEvent } | Exclude<Decryption, { kind: 'read' }>;

interface Slot {
  readonly turns: LimitFunction;
  loaded?: LoadedDevice;
  rest?: { readonly until: number; readonly refusal: Refusal };
}

const DEVICES_IN_MEMORY = 200;
const PREPARED_AT_ONCE = 8;
const STRIKES = 3;
const REST_MS = 60_000;
const MOST_TRIES = 20;

/** Every bot's device. Each is used by one replica at a time, a turn at a time. */
export class Devices {
  /** The least recently used comes first. */
  private readonly slots = new Map<string, Slot>();
  private thread: CryptoThread | undefined;
  private isClosed = false;
  private readonly foreground = pLimit(PREPARED_AT_ONCE);
  private readonly background = pLimit(1);
  private readonly threadRest = setTimeout(() => this.endIdleThread(), REST_MS).unref();

  constructor(
    private readonly db: Database,
    private readonly homeserver: Homeserver,
    private readonly keyring: Keyring,
    private readonly log: Logger,
  ) {}

  /** Makes sure that people's clients can find the device, and so share keys with it. */
  async prepare(owner: DeviceOwner): Promise<void> {
    if (await this.needsPublishing(owner, true)) await this.foreground(() => this.publishNow(owner));
  }

  check(owner: DeviceOwner): Promise<DeviceReport> {
    return this.turn(owner, (device, save) => device.check(save));
  }

  /** As `prepare`, for a bot that may never use its device. Such bots go one at a time. */
  publish(owner: DeviceOwner): Promise<void> {
    return this.background(() => this.publishNow(owner));
  }

  /** Whether the bot has no device yet or, if it `isInUse`, one that has to be replaced. It loads none. */
  async needsPublishing(owner: DeviceOwner, isInUse: boolean): Promise<boolean> {
    const state = await readDeviceState(this.db, owner.botId);
    return (
      !state?.isPublished ||
      (isInUse && isRolledBack(keyClientOf(this.homeserver, this.keyring, owner, state), state))
    );
  }

  /** The next use makes a new device with new cross-signing keys, and removes this one from the homeserver. */
  reset(botId: string): Promise<void> {
    this.slotOf(botId).rest = undefined;
    return replaceDevice(this.db, botId, { deviceId: newDeviceId(), isReset: true });
  }

  async encrypt(owner: DeviceOwner, roomId: string, type: string, content: JsonObject): Promise<JsonObject> {
    for (let state: RoomEvent[] | undefined; ; state = await this.homeserver.as(owner.userId).state(roomId)) {
      const sealed = await this.turn(owner, (device, save) =>
        device.encrypt(save, roomId, type, content, state),
      );
      if (sealed) return sealed;
    }
  }

  encryptFile(owner: DeviceOwner, bytes: Uint8Array): Promise<{ bytes: Uint8Array; keys: JsonObject }> {
    return this.turn(owner, ({ machine }) => machine('encryptFile', bytes));
  }

  async decrypt(owner: DeviceOwner, event: RoomEvent): Promise<DecryptResult> {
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

  /** An event that was fetched, as the bot can read it. Undefined if it cannot. */
  async reveal(owner: DeviceOwner, event: RoomEvent | undefined): Promise<RoomEvent | undefined> {
    if (event?.type !== 'm.room.encrypted') return event;
    const opened = await this.decrypt(owner, event);
    return opened.kind === 'read' ? opened.event : undefined;
  }

  async close(): Promise<void> {
    this.isClosed = true;
    clearTimeout(this.threadRest);
    await this.thread?.end('the gateway has stopped');
  }

  /** Leaves nothing in memory that was not there before, as the bot may never be spoken to. */
  private async publishNow(owner: DeviceOwner): Promise<void> {
    const slot = this.slotOf(owner.botId);
    const wasInUse = slot.loaded !== undefined;
    await this.turn(owner, () => Promise.resolve());
    if (!wasInUse) await slot.turns(() => this.unload(slot));
    this.threadRest.refresh();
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
  private turn<T>(owner: DeviceOwner, work: (device: Device, save: Save) => Promise<T>): Promise<T> {
    const { log } = this;
    const slot = this.slotOf(owner.botId);
    return slot.turns(async () => {
      if (slot.rest && slot.rest.until > Date.now()) throw slot.rest.refusal;
      for (let tries = 1, strikes = 0; ; tries++) {
        try {
          return await this.attempt(owner, slot, work);
        } catch (error) {
          this.unload(slot);
          if (tries === MOST_TRIES || this.isClosed) throw error;
          if (error instanceof DeviceReplaced) {
            log.warn({ bot: owner.botId, cause: error.message }, 'replaced the device');
            if (tries >= STRIKES)
              throw Refusal.conflict(`The bot's device keeps being replaced: ${error.message}.`);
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
    owner: DeviceOwner,
    slot: Slot,
    work: (device: Device, save: Save) => Promise<T>,
  ): Promise<T> {
    const hold = await this.hold(owner.botId);
    if (slot.loaded?.version !== hold.version) this.unload(slot);
    const turn = new DeviceLease(this.db, this.homeserver, this.keyring, owner, hold, slot.loaded);
    try {
      return await turn.run(() => this.newMachine(), work);
    } finally {
      slot.loaded = turn.loaded;
    }
  }

  private async hold(botId: string): Promise<DeviceHold> {
    for (const holder = newId('turn'); !this.isClosed; await sleep(10 + Math.random() * 40)) {
      const hold = await holdDevice(this.db, botId, holder, { deviceId: newDeviceId() });
      if (hold) return hold;
    }
    throw new MachineLost('the gateway has stopped', false);
  }

  private newMachine(): RemoteMachine {
    if (!this.thread || (this.thread.fate !== undefined && !this.isClosed)) this.thread = new CryptoThread();
    return this.thread.newMachine();
  }

  private endIdleThread(): void {
    const isIdle = [...this.slots.values()].every(({ loaded, turns }) => !loaded && turns.activeCount === 0);
    if (isIdle) void this.thread?.end('it was idle');
  }
}
