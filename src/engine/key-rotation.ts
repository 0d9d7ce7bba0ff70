import { setImmediate as yieldToOthers } from 'node:timers/promises';
import type { Database } from '../store/database.ts';
import {
  checkIn,
  checkOut,
  finishRotation,
  type KeyState,
  readSealed,
  replaceSealed,
  SEALED_PLACES,
  type SealedPlace,
  type SealedValue,
  switchKey,
} from '../store/key-rotation.ts';
import { newId } from '../support/ids.ts';
import type { JsonObject } from '../support/json.ts';
import type { Logger } from '../support/log.ts';
import { Repeater } from '../support/repeater.ts';
import type { Keyring } from '../support/secrets.ts';

const EVERY_MS = 3000;
const BATCH = 50;

export const KEY_STATUSES = {
  single: 'There is one key, and nothing to do.',
  waiting: 'The old key is still in force, until every replica has been restarted with the new one.',
  sealing: 'Secrets are being sealed with the new key. Keep BOTGATE_PREVIOUS_SECRET_KEY for now.',
  done: 'All secrets are sealed with the new key. BOTGATE_PREVIOUS_SECRET_KEY can be removed.',
  unused:
    'The key has not been changed, as BOTGATE_PREVIOUS_SECRET_KEY is not the one that this database had. The old key goes there, and the new one into BOTGATE_SECRET_KEY.',
  outdated: 'The database has a new BOTGATE_SECRET_KEY. Restart this replica with it.',
} as const;
export type KeyStatus = keyof typeof KEY_STATUSES;

function statusOf(
  { inForce, previous, retired }: KeyState,
  wanted: string,
  old: string | undefined,
): KeyStatus {
  if (inForce !== wanted) return inForce === old ? 'waiting' : 'outdated';
  if (previous) return 'sealing';
  if (!old) return 'single';
  return old === retired ? 'done' : 'unused';
}

/**
 * Moves the database from BOTGATE_PREVIOUS_SECRET_KEY to BOTGATE_SECRET_KEY. The new key comes into force once every
 * replica has it, and what is stored is sealed anew once every replica seals with it. Any replica may do any step.
 */
export class KeyRotation {
  status: KeyStatus = 'single';
  private readonly id = newId('replica');
  private readonly repeater: Repeater;
  private sealsWith: string | null = null;
  private sealing: Promise<void> | undefined;
  private isStopping = false;

  constructor(
    private readonly db: Database,
    private readonly keyring: Keyring,
    private readonly log: Logger,
  ) {
    this.repeater = new Repeater(
      EVERY_MS,
      () => this.step(),
      (error) => log.debug({ err: error }, 'cannot check the key'),
    );
  }

  /** Nothing may be sealed before this has resolved. */
  async start(): Promise<void> {
    await this.step();
    this.repeater.start();
  }

  async stop(): Promise<void> {
    this.isStopping = true;
    await this.repeater.stop();
    await this.sealing;
    await checkOut(this.db, this.id).catch(() => undefined);
  }

  private async step(): Promise<void> {
    const { db, keyring, log } = this;
    const [wanted, old] = keyring.fingerprints;
    const state = await checkIn(db, this.id, wanted, this.sealsWith);
    const { inForce, dissenters, laggards } = state;
    const hasSwitched = this.sealsWith === inForce;
    keyring.putInForce((this.sealsWith = inForce));
    const status = statusOf(state, wanted, old);
    if (status !== this.status)
      log[status === 'outdated' || status === 'unused' ? 'error' : 'info'](KEY_STATUSES[status]);
    this.status = status;
    if (status === 'waiting' && old && dissenters === 0) await switchKey(db, old, wanted);
    if (status === 'sealing' && hasSwitched && laggards === 0)
      this.sealing ??= this.sealAll(wanted)
        .catch((error: unknown) => log.warn({ err: error }, 'cannot seal with the new key yet'))
        .finally(() => (this.sealing = undefined));
  }

  /** It goes on until a whole pass finds nothing, as a write with the old key may have been under way. */
  private async sealAll(inForce: string): Promise<void> {
    for (let changed = 1; changed > 0;) {
      changed = 0;
      for (const place of SEALED_PLACES) changed += await this.sealIn(place);
    }
    if (!this.isStopping) await finishRotation(this.db, inForce);
  }

  private async sealIn(place: SealedPlace): Promise<number> {
    let changed = 0;
    for (let after: JsonObject | undefined; !this.isStopping;) {
      const values = await readSealed(this.db, place, after, BATCH);
      const stale: (SealedValue & { fresh: string })[] = [];
      for (const value of values) {
        const fresh = this.keyring.reseal(value.sealed, place.owner + value.botId);
        if (fresh !== value.sealed) stale.push({ ...value, fresh });
        await yieldToOthers();
      }
      if (stale.length > 0) await replaceSealed(this.db, place, stale);
      changed += stale.length;
      if (values.length < BATCH) break;
      after = values.at(-1)?.key;
    }
    return changed;
  }
}
