import { sql } from 'kysely';
import { type JsonObject, toJson } from '../support/json.ts';
import type { Database } from './database.ts';
import { onlyRow, records, type Sql } from './fragments.ts';
import type { Tables } from './tables.ts';

/** The fingerprints of the keys that a database needs. */
export interface StoredKeys {
  /** Null until a gateway has used it. */
  readonly inForce: string | null;
  /** Set while values may still be sealed with it. */
  readonly previous: string | null;
}

export interface KeyState extends StoredKeys {
  /** The key that was replaced last. */
  readonly retired: string | null;
  /** How many other replicas have another BOTGATE_SECRET_KEY, and how many do not seal with the key in force yet. */
  readonly dissenters: number;
  readonly laggards: number;
}

const IS_ALIVE = sql`seen_at > now() - interval '12 s'`;

/** Says that a replica runs, and reads how things stand. */
export function checkIn(
  db: Database,
  id: string,
  wants: string,
  sealsWith: string | null,
): Promise<KeyState> {
  const others = sql`select count(*) from replicas where id <> ${id} and ${IS_ALIVE}`;
  return onlyRow(
    sql<KeyState>`
    with seen as (
      insert into replicas (id, wants, seals_with) values (${id}, ${wants}, ${sealsWith})
      on conflict (id) do update set seals_with = excluded.seals_with, seen_at = now()),
    gone as (delete from replicas where id <> ${id} and seen_at < now() - interval '1 hour')
    select key_fingerprint as "inForce", previous_fingerprint as previous, retired_fingerprint as retired,
      (${others} and wants <> ${wants}) as dissenters,
      (${others} and seals_with is distinct from key_fingerprint) as laggards
    from gateway`.execute(db.unprepared),
  );
}

export async function checkOut(db: Database, id: string): Promise<void> {
  await db.unprepared.deleteFrom('replicas').where('id', '=', id).execute();
}

/** Does nothing while a replica runs that wants another key, as that might not open what this one seals. */
export async function switchKey(db: Database, from: string, to: string): Promise<void> {
  await sql`
    update gateway set key_fingerprint = ${to}, previous_fingerprint = key_fingerprint
    where key_fingerprint = ${from} and coalesce(previous_fingerprint, ${to}) = ${to}
      and not exists (select from replicas where wants <> ${to} and ${IS_ALIVE})`.execute(db.unprepared);
}

export async function finishRotation(db: Database, inForce: string): Promise<void> {
  await db.unprepared
    .updateTable('gateway')
    .set({
      previous_fingerprint: null,
      retired_fingerprint: sql`coalesce(previous_fingerprint, retired_fingerprint)`,
    })
    .where('key_fingerprint', '=', inForce)
    .execute();
}

/** Where sealed values are. `bot` and `rest` are the columns of the table's key. */
export interface SealedPlace {
  readonly table: keyof Tables;
  readonly bot: string;
  readonly rest: readonly string[];
  /** What stands before the bot's ID in the owner that they are sealed for. */
  readonly owner: string;
  readonly value: Sql;
  readonly assignment: Sql;
}

const SEALED = { bot: 'bot_id', value: sql`t.sealed`, assignment: sql`sealed = r.fresh` };

export const SEALED_PLACES: readonly SealedPlace[] = [
  {
    table: 'bots',
    bot: 'id',
    rest: [],
    owner: '',
    value: sql`t.secrets`,
    assignment: sql`secrets = r.fresh`,
  },
  { table: 'configs', rest: ['room_id'], owner: 'config ', ...SEALED },
  { table: 'config_history', rest: ['room_id', 'revision'], owner: 'config ', ...SEALED },
  { table: 'device_records', rest: ['name'], owner: 'device ', ...SEALED },
  {
    table: 'devices',
    bot: 'bot_id',
    rest: [],
    owner: 'device ',
    value: sql`t.state ->> 'accessToken'`,
    assignment: sql`state = (t.state::jsonb || jsonb_build_object('accessToken', r.fresh))::json`,
  },
];

export interface SealedValue {
  readonly botId: string;
  /** The row's key, by column. */
  readonly key: JsonObject;
  readonly sealed: string;
}

function columnsOf({ bot, rest }: SealedPlace, table: string): Sql {
  return sql.join([bot, ...rest].map((column) => sql.ref(`${table}.${column}`)));
}

const rowOf = ({ table }: SealedPlace, key: Sql): Sql =>
  sql`json_populate_record(null::${sql.table(table)}, ${key})`;

export async function readSealed(
  db: Database,
  place: SealedPlace,
  after: JsonObject | undefined,
  limit: number,
): Promise<SealedValue[]> {
  const [own, last] = [columnsOf(place, 't'), rowOf(place, sql`${toJson(after ?? {})}`)];
  const { rows } = await sql<SealedValue>`
    select ${sql.ref(`t.${place.bot}`)} as "botId", (select to_json(k) from (select ${own}) k) as key, ${place.value} as sealed
    from ${sql.table(place.table)} t
    where ${place.value} is not null and ${after ? sql`(${own}) > (select ${columnsOf(place, 'k')} from ${last} k)` : sql`true`}
    order by ${own} limit ${limit}`.execute(db.unprepared);
  return rows;
}

/** A value that has been written since it was read is left as it is. */
export async function replaceSealed(
  db: Database,
  place: SealedPlace,
  values: readonly (SealedValue & { readonly fresh: string })[],
): Promise<void> {
  await sql`
    update ${sql.table(place.table)} t set ${place.assignment}
    from ${records(values, sql`key json, sealed text, fresh text`)}, ${rowOf(place, sql`r.key`)} k
    where (${columnsOf(place, 't')}) = (${columnsOf(place, 'k')}) and ${place.value} = r.sealed`.execute(
    db.unprepared,
  );
}
