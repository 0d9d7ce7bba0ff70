import { sql } from 'kysely';
import type { Changes, Membership } from '../model/changes.ts';
import type { RoomEvent } from '../model/event.ts';
import { groupBy } from '../support/collections.ts';
import type { Database } from './database.ts';
import { type Fragment, lastOfEach, records } from './fragments.ts';

const keyOf = (row: Pick<Membership, 'botId' | 'roomId'>): string => `${row.botId} ${row.roomId}`;

/** Part of a write to the catalogue, whose generation it takes. */
export function writeMemberships({
  memberships = [],
  joins = [],
  encryption = [],
  roomProblems = [],
}: Changes): Fragment[] {
  if ([memberships, joins, encryption, roomProblems].every((rows) => rows.length === 0)) return [];
  const reported = new Set(memberships.map(keyOf));
  const statuses = lastOfEach(memberships, keyOf).map((row) => ({
    ...row,
    at: Math.round(row.at ?? Date.now()),
  }));
  // A row whose status is reported here starts afresh anyway, and a statement can write a row only once.
  const others = [...joins.map((join) => ({ ...join, hasJoined: true })), ...encryption, ...roomProblems];
  const findings = [...groupBy(others, (row) => [keyOf(row)])].flatMap(([key, rows]) => {
    const flags = rows.flatMap((row) => ('encrypted' in row ? row.encrypted : []));
    // Of two findings, that it is encrypted counts.
    const encrypted = flags.length > 0 ? flags.includes(true) : null;
    const hasProblem = rows.some((row) => 'problem' in row);
    return reported.has(key)
      ? []
      : (Object.assign({ hasJoined: false }, ...rows, { encrypted, hasProblem }) as object);
  });
  const statusColumns = sql`"botId" text, "roomId" text, status text, predecessor text, "invitedAt" bigint, at bigint`;
  const findingColumns = sql`"botId" text, "roomId" text, "hasJoined" boolean, "caughtUp" json, encrypted boolean,
    "hasProblem" boolean, problem text`;
  // A new row brings the time of its change in absent_from, where it means nothing until absent_until is set.
  const writes = sql`
    saved_memberships as (
      insert into memberships as m (bot_id, room_id, status, predecessor, invited_at, absent_from, generation)
      select r.*, generation from ${records(statuses, statusColumns)}, next_generation
      on conflict (bot_id, room_id) do update set
        status = excluded.status, predecessor = excluded.predecessor, invited_at = excluded.invited_at,
        absent_from = case when excluded.status = 'left' and m.status <> 'left' and (m.status = 'joined' or m.absent_until is null)
          then excluded.absent_from else coalesce(m.absent_from, (extract(epoch from m.updated_at) * 1000)::bigint) end,
        absent_until = case when excluded.status = 'left' then null
          when m.status = 'left' then excluded.absent_from else m.absent_until end,
        generation = excluded.generation, encrypted = null, problem = null, updated_at = now()),
    saved_findings as (
      update memberships m set generation = next_generation.generation,
        status = case when "hasJoined" then 'joined' else status end,
        updated_at = case when "hasJoined" then now() else updated_at end,
        caught_up = coalesce("caughtUp", caught_up),
        encrypted = case when r.encrypted is null or status <> 'joined' then m.encrypted
                         else r.encrypted or m.encrypted is true end,
        problem = case when "hasProblem" or "hasJoined" then r.problem else m.problem end
      from ${records(findings, findingColumns)}, next_generation
      where bot_id = "botId" and room_id = "roomId" and status <> 'left'),
    needless_joins as (
      delete from set_aside_jobs using ${records(joins, sql`"botId" text, "roomId" text`)}
      where bot_id = "botId" and room_id = "roomId" and kind = 'join')`;
  return [{ writes }];
}

/** Part of a write to the catalogue. A tombstone that comes again leaves its upgrade confirmed. */
export function writeUpgrades({ upgrades = [] }: Changes): Fragment[] {
  if (upgrades.length === 0) return [];
  const rows = lastOfEach(upgrades, ({ roomId }) => roomId);
  const writes = sql`saved_upgrades as (
    insert into upgrades as u (room_id, successor, is_confirmed, generation)
    select r.*, generation from ${records(rows, sql`"roomId" text, successor text, "isConfirmed" boolean`)}, next_generation
    on conflict (room_id) do update set successor = excluded.successor, generation = excluded.generation,
      is_confirmed = excluded.is_confirmed or (u.is_confirmed and u.successor = excluded.successor))`;
  return [{ writes }];
}

export function writeEarlyInvites({ earlyInvites = [] }: Changes): Fragment[] {
  if (earlyInvites.length === 0) return [];
  const rows = lastOfEach(earlyInvites, ({ userId, roomId }) => `${userId} ${roomId}`);
  const writes = sql`
    given_invites as (select * from ${records(rows, sql`"userId" text, "roomId" text, event json`)}),
    saved_invites as (
      insert into early_invites (user_id, room_id, event) select * from given_invites where event is not null
      on conflict (user_id, room_id) do update set event = excluded.event, created_at = now()),
    forgotten_invites as (
      delete from early_invites using given_invites g where g.event is null and user_id = "userId" and room_id = "roomId")`;
  return [{ writes }];
}

export async function readEarlyInvites(db: Database, userId: string): Promise<RoomEvent[]> {
  const rows = await db.prepared
    .selectFrom('early_invites')
    .select('event')
    .where('user_id', '=', userId)
    .execute();
  return rows.map(({ event }) => event);
}

export interface BotRoom {
  readonly room_id: string;
  readonly status: Membership['status'];
  readonly encrypted: boolean | null;
  readonly problem: string | null;
  readonly updated_at: Date;
  /** Whether clients can see the bot's commands in the room's state. */
  readonly commands_published: boolean;
  readonly commands_problem: string | null;
}

/** The rooms that a bot is in or on its way into. */
export function listRooms(db: Database, botId: string, after: string, limit: number): Promise<BotRoom[]> {
  return db.unprepared
    .selectFrom('memberships as m')
    .leftJoin('adverts as a', (join) =>
      join.onRef('a.bot_id', '=', 'm.bot_id').onRef('a.room_id', '=', 'm.room_id'),
    )
    .select(['m.room_id', 'status', 'encrypted', 'm.problem', 'updated_at', 'a.problem as commands_problem'])
    .select(sql<boolean>`digest is not null`.as('commands_published'))
    .where('m.bot_id', '=', botId)
    .where('status', '<>', 'left')
    .where('m.room_id', '>', after)
    .orderBy('m.room_id')
    .limit(limit)
    .execute();
}
