import type { Homeserver } from '../../matrix/homeserver.ts';
import { KeyClient, newDeviceId } from '../../matrix/keys.ts';
import type { DeviceState } from '../../model/device.ts';
import { HomeserverError, isRefusedByHomeserver } from '../../model/failure.ts';
import type { Origin } from '../../model/jobs.ts';
import type { Database } from '../../store/database.ts';
import { type DeviceHold, readRecords, releaseDevice, saveDevice } from '../../store/devices.ts';
import type { Keyring } from '../../support/secrets.ts';
import type { RemoteMachine } from './crypto-thread.ts';
import { Device, type Save } from './device.ts';
import type { RecordChanges } from './indexeddb-records.ts';

export type DeviceOwner = Pick<Origin, 'botId' | 'userId'>;

/** A device as this replica last saved it. It is still good if the database has the same version. */
export interface LoadedDevice {
  readonly device: Device;
  version: string;
}

/** The device cannot go on, and a successor has been put in its place. The message says why. */
export class DeviceReplaced extends Error {}

export function keyClientOf(
  homeserver: Homeserver,
  keyring: Keyring,
  { botId, userId }: DeviceOwner,
  state: DeviceState,
): KeyClient {
  const token = state.accessToken && keyring.open(state.accessToken, `device ${botId}`);
  return new KeyClient(homeserver.as(userId), state.deviceId, token);
}

/** Whether the stored state is from before the device's last use, as after a restored backup. */
export async function isRolledBack(
  keys: KeyClient,
  { isPublished, uses = 0 }: DeviceState,
): Promise<boolean> {
  return isPublished === true && (await keys.readUses()) > uses;
}

/** One use of a bot's device, from taking it to letting it go. */
export class DeviceLease {
  private state: DeviceState;

  constructor(
    private readonly db: Database,
    private readonly homeserver: Homeserver,
    private readonly keyring: Keyring,
    private readonly owner: DeviceOwner,
    private readonly hold: DeviceHold,
    /** The caller keeps this for the next turn, and unloads it after a failure. */
    public loaded: LoadedDevice | undefined,
  ) {
    this.state = hold.state;
  }

  async run<T>(
    newMachine: () => RemoteMachine,
    work: (device: Device, save: Save) => Promise<T>,
  ): Promise<T> {
    try {
      const { device } = this.loaded ?? (await this.load(newMachine));
      await device.publish(this.save);
      const result = await work(device, this.save);
      const { hasUsedKeys } = device;
      device.hasUsedKeys = false;
      const uses = (device.state.uses ?? 0) + Number(hasUsedKeys);
      await this.save(await device.machine('takeChanges'), (device.state = { ...device.state, uses }), true);
      // The database comes first, so that only a rollback can leave it behind.
      if (hasUsedKeys) await this.keys.writeUses(uses);
      return result;
    } catch (error) {
      try {
        // Each homeserver has its own error for a device that it does not know.
        const isRefused =
          isRefusedByHomeserver(error) || (error instanceof HomeserverError && error.status === 401);
        if (isRefused && this.state.isPublished && !(await this.keys.exists()))
          await this.replace('the homeserver has lost it');
        throw error;
      } finally {
        // If this fails too, the hold runs out by itself.
        await releaseDevice(this.db, this.hold).catch(() => undefined);
      }
    }
  }

  private get keys(): KeyClient {
    return keyClientOf(this.homeserver, this.keyring, this.owner, this.state);
  }

  private readonly save = async (
    { written, removed }: RecordChanges,
    state: DeviceState,
    isLast = false,
  ): Promise<void> => {
    const { db, keyring } = this;
    const owner = `device ${this.owner.botId}`;
    const sealed = written.map(({ name, value }) => ({ name, sealed: keyring.seal(value, owner) }));
    const accessToken = state.accessToken && keyring.reseal(state.accessToken, owner);
    const version = await saveDevice(db, this.hold, {
      state: { ...state, accessToken },
      written: sealed,
      removed,
      isLast,
    });
    if (this.loaded) this.loaded.version = version;
  };

  private async load(newMachine: () => RemoteMachine): Promise<LoadedDevice> {
    const { db, keyring } = this;
    const { botId, userId } = this.owner;
    if (!this.state.isPublished) {
      const token = await this.keys.createDevice();
      this.state = { ...this.state, accessToken: token && keyring.seal(token, `device ${botId}`) };
    }
    const { isSuccessor, ...state } = this.state;
    const records = (await readRecords(db, botId)).map((sealed) => keyring.open(sealed, `device ${botId}`));
    const machine = newMachine();
    const fingerprint = await machine('open', userId, state.deviceId, records, isSuccessor);
    const device = new Device(this.keys, machine, fingerprint, state);
    this.loaded = { device, version: this.hold.version };
    if (!(await isRolledBack(this.keys, state))) return this.loaded;
    // It must send nothing, as it would use keys a second time. The keys that wait for it go to its successor.
    await device.receive(this.save);
    await this.save(await machine('takeChanges'), device.state);
    return this.replace('the database has gone back to before its last use');
  }

  private async replace(cause: string): Promise<never> {
    await this.save({ written: [], removed: [] }, { deviceId: newDeviceId(), isSuccessor: true }, true);
    throw new DeviceReplaced(cause);
  }
}
