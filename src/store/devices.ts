import { sql } from 'kysely';
import { Conflict } from '../model/changes.ts';
import { newId } from '../support/ids.ts';
import { toJson } from '../support/json.ts';
import type { DeviceState } from '../model/device.ts';
import type { Database } from './database.ts';
import { records } from './fragments.ts';

const NOW = sql<Date>`now()`;
const HELD_UNTIL = sql<Date>`now() + interval '10 s'`;

export interface DeviceHold {
  readonly botId: string;
  readonly holder: string;
  /** Changes with each save. It is no counter, so a restored backup cannot pass for a later state. */
  readonly version: string;
  readonly state: DeviceState;
}

/** Takes a bot's device, or creates it with `fresh`. Undefined while another replica holds it. */
export function holdDevice(
  db: Database,
  botId: string,
  holder: string,
  fresh: DeviceState,
): Promise<DeviceHold | undefined> {
  return db.prepared
    .insertInto('devices')
    .values({ bot_id: botId, holder, held_until: HELD_UNTIL, version: holder, state: toJson(fresh) })
    .onConflict((conflict) =>
      conflict
        .column('bot_id')
        .doUpdateSet({ holder, held_until: HELD_UNTIL })
        .where((eb) => eb('devices.holder', 'is', null).or('devices.held_until', '<', NOW)),
    )
    .returning(['bot_id as botId', 'holder', 'version', 'state'])
    .$narrowType<{ holder: string }>()
    .executeTakeFirst();
}

export async function releaseDevice(db: Database, { botId, holder }: DeviceHold): Promise<void> {
  await db.prepared
    .updateTable('devices')
    .set({ holder: null })
    .where('bot_id', '=', botId)
    .where('holder', '=', holder)
    .execute();
}

export async function readRecords(db: Database, botId: string): Promise<string[]> {
  const rows = await db.prepared
    .selectFrom('device_records')
    .select('sealed')
    .where('bot_id', '=', botId)
    .execute();
  return rows.map(({ sealed }) => sealed);
}

export interface DeviceChanges {
  readonly state: DeviceState;
  readonly written: readonly { readonly name: string; readonly sealed: string }[];
  readonly removed: readonly string[];
  /** Lets go of the device, where otherwise the hold is extended. */
  readonly isLast: boolean;
}

/** Returns the new version. Throws a conflict, with nothing written, if the device has been taken over. */
export async function saveDevice(
  db: Database,
  { botId, holder }: DeviceHold,
  changes: DeviceChanges,
): Promise<string> {
  const version = newId('version');
  const { rows: held } = await sql`
    with held as (
      update devices set state = ${toJson(changes.state)}, version = ${version},
        holder = ${changes.isLast ? null : holder}, held_until = ${HELD_UNTIL}
      where bot_id = ${botId} and holder = ${holder} returning bot_id),
    written as (
      insert into device_records (bot_id, name, sealed)
      select bot_id, r.* from held, ${records(changes.written, sql`name text, sealed text`)}
      on conflict (bot_id, name) do update set sealed = excluded.sealed),
    removed as (
      delete from device_records where bot_id = (select bot_id from held) and name = any (${changes.removed}))
    select from held`.execute(db.prepared);
  if (held.length === 0) throw new Conflict();
  return version;
}

/** Puts a new device with no records in the place of the bot's. Whoever holds the old one can save nothing more. */
export async function replaceDevice(db: Database, botId: string, fresh: DeviceState): Promise<void> {
  const device = { holder: null, version: newId('version'), state: toJson(fresh) };
  await db.prepared
    .with('forgotten', (query) => query.deleteFrom('device_records').where('bot_id', '=', botId))
    .insertInto('devices')
    .values({ bot_id: botId, held_until: NOW, ...device })
    .onConflict((conflict) => conflict.column('bot_id').doUpdateSet(device))
    .execute();
}

export async function readDeviceState(db: Database, botId: string): Promise<DeviceState | undefined> {
  const row = await db.prepared
    .selectFrom('devices')
    .select('state')
    .where('bot_id', '=', botId)
    .executeTakeFirst();
  return row?.state;
}
