import { sql } from 'kysely';
import { type Changes, Conflict } from '../model/changes.ts';
import type { Firing, Timer, TimerKey } from '../model/timer.ts';
import type { Database } from './database.ts';
import { type Fragment, lastOfEach, onlyRow, records, type Sql, startsWith, textArray } from './fragments.ts';
import { type LastResult, lastResultOf } from './invocations.ts';

const keyOf = ({ botId, roomId, key }: TimerKey): string => `${botId} ${roomId} ${key}`;

const KEY_COLUMNS = sql`"botId" text, "roomId" text, key text`;
const HAS_KEY = sql`t.bot_id = r."botId" and t.room_id = r."roomId" and t.key = r.key`;
const DUE_MS = sql<number>`(extract(epoch from due_at) * 1000)::float8`;
const timeFrom = (ms: Sql): Sql => sql`to_timestamp(${ms} / 1000.0)`;

function writeSettings(timers: readonly (Timer | TimerKey)[]): Fragment {
  const columns = sql`${KEY_COLUMNS}, id text, "dueAt" bigint, content json`;
  const writes = sql`
    given_timers as (select * from ${records(lastOfEach(timers, keyOf), columns)}),
    set_timers as (
      insert into timers (bot_id, room_id, key, id, due_at, timer)
      select "botId", "roomId", key, id, ${timeFrom(sql`"dueAt"`)}, content from given_timers where id is not null
      on conflict (bot_id, room_id, key) do update
        set id = excluded.id, due_at = excluded.due_at, timer = excluded.timer),
    unset_timers as (delete from timers t using given_timers r where r.id is null and ${HAS_KEY})`;
  return { writes };
}

function writeFirings(firings: readonly Firing[]): Fragment {
  const columns = sql`${KEY_COLUMNS}, id text, "dueAt" bigint, "nextDueAt" bigint, "invocationId" text`;
  const isUnchanged = sql`${HAS_KEY} and t.id = r.id and round(${DUE_MS}) = r."dueAt"`;
  const writes = sql`
    firings as (select * from ${records(firings, columns)}),
    ended_timers as (delete from timers t using firings r where ${isUnchanged} and "nextDueAt" is null returning 1),
    repeated_timers as (
      update timers t set due_at = ${timeFrom(sql`"nextDueAt"`)}, last_invocation = "invocationId"
      from firings r where ${isUnchanged} and "nextDueAt" is not null returning 1)`;
  const premise = sql`(select count(*) from ended_timers) + (select count(*) from repeated_timers) = ${firings.length}`;
  return { writes, premise };
}

/** A move with no `to` is out of a room that the bot has left. */
function writeMoves(moves: readonly { botId: string; from: string; to?: string }[]): Fragment {
  const writes = sql`
    lifted_timers as (
      delete from timers t using ${records(moves, sql`"botId" text, "from" text, "to" text`)}
      where bot_id = "botId" and room_id = "from" returning t.*, "to"),
    moved_timers as (
      insert into timers (bot_id, room_id, key, id, due_at, timer, last_invocation)
      select bot_id, "to", key, id, due_at, timer, last_invocation from lifted_timers where "to" is not null
      on conflict do nothing)`;
  return { writes };
}

export function writeTimers({
  timers = [],
  firings = [],
  timerMoves = [],
  memberships = [],
}: Changes): Fragment[] {
  if (timers.length + firings.length + timerMoves.length + memberships.length === 0) return [];
  const left = memberships.filter(({ status }) => status === 'left');
  const moves = [...timerMoves, ...left.map(({ botId, roomId }) => ({ botId, from: roomId }))];
  // A statement can write a row only once. Such writes come from different writers, who then get a commit each.
  const [set, moving] = [new Set(timers.map(keyOf)), new Set(timerMoves.map(({ botId }) => botId))];
  if (
    firings.some((one) => set.has(keyOf(one))) ||
    [...timers, ...firings].some(({ botId }) => moving.has(botId))
  )
    throw new Conflict();
  return [
    ...(timers.length > 0 ? [writeSettings(timers)] : []),
    ...(firings.length > 0 ? [writeFirings(firings)] : []),
    ...(moves.length > 0 ? [writeMoves(moves)] : []),
  ];
}

export interface TimerTotals {
  readonly count: number;
  readonly bytes: number;
}

/** All of a bot's timers, less those with these keys. */
export function totalTimersWithout(
  db: Database,
  botId: string,
  keys: readonly TimerKey[],
): Promise<TimerTotals> {
  const distinct = lastOfEach(keys, keyOf).map(({ roomId, key }) => ({ botId, roomId, key }));
  return onlyRow(
    sql<TimerTotals>`
    select (coalesce(total.count, 0) - given.count)::int as count, (coalesce(total.bytes, 0) - given.bytes)::bigint as bytes
    from (select count(*), coalesce(sum(bytes), 0) as bytes from timers t, ${records(distinct, KEY_COLUMNS)} where ${HAS_KEY}) given
      left join timer_totals total on total.bot_id = ${botId}`.execute(db.prepared),
  );
}

export interface DueBots {
  /** Each with the time of its first timer. The latest comes first, so a bot with a backlog is behind the others. */
  readonly bots: readonly { readonly botId: string; readonly dueAt: number }[];
  readonly generation: number;
}

/** The bots that have a timer which is due by a time. */
export function findDueBots(db: Database, by: number): Promise<DueBots> {
  return onlyRow(
    sql<DueBots>`
    select generation, (
      select coalesce(json_agg(json_build_object('botId', bot_id, 'dueAt', ${DUE_MS}) order by due_at desc), '[]')
      from (select bot_id, next_due_at as due_at from timer_totals where next_due_at <= ${new Date(by)}) due) as bots
    from gateway`.execute(db.prepared),
  );
}

export interface Allowance {
  readonly total: number;
  /** For one bot, less one for each of its rooms that has a send under way, but no fewer than `least`. */
  readonly most: number;
  readonly least: number;
  /** A bot with this many calls and sends waiting gets none. */
  readonly waitingJobs: number;
}

/** The first timers that are due of each bot in turn. */
export async function readDueTimers(
  db: Database,
  botIds: readonly string[],
  now: number,
  { total, most, least, waitingJobs }: Allowance,
): Promise<Timer[]> {
  const { rows } = await sql<Timer>`
    select due.* from unnest(${textArray(botIds)}) bot,
      lateral (
        select coalesce(sum(tail - head), 0) as jobs, count(*) filter (where queue = 'outbox' and owner is not null) as sending
        from unnest(array['calls', 'outbox']) queue, lanes where ${startsWith(sql`id`, sql`queue`, sql`bot`)}) load,
      lateral (
        select bot_id as "botId", room_id as "roomId", key, id, round(${DUE_MS}) as "dueAt", timer as content
        from timers where bot_id = bot and due_at <= ${new Date(now)} order by due_at, id
        limit case when jobs >= ${waitingJobs} then 0 else greatest(${most} - sending, ${least}) end) due
    limit ${total}`.execute(db.prepared);
  return rows;
}

export interface ListedTimer extends Omit<Timer, 'botId'> {
  readonly last: LastResult | null;
}

/** The next to fire comes first. */
export async function listTimers(
  db: Database,
  botId: string,
  rooms: readonly string[] | undefined,
  after: Pick<Timer, 'dueAt' | 'id'>,
  limit: number,
): Promise<ListedTimer[]> {
  const inRoom = rooms
    ? sql`(room_id = any (${rooms}) or (room_id = '' and timer -> 'home' ->> 'roomId' = any (${rooms})))`
    : sql`true`;
  const { rows } = await sql<ListedTimer>`
    select room_id as "roomId", key, id, round(${DUE_MS}) as "dueAt", timer as content,
      ${lastResultOf(sql`last_invocation`)} as last
    from timers where bot_id = ${botId} and ${inRoom} and (due_at, id) > (${new Date(after.dueAt)}, ${after.id})
    order by due_at, id limit ${limit}`.execute(db.unprepared);
  return rows;
}

export function findTimer(db: Database, botId: string, id: string): Promise<TimerKey | undefined> {
  return db.unprepared
    .selectFrom('timers')
    .select(['bot_id as botId', 'room_id as roomId', 'key'])
    .where('bot_id', '=', botId)
    .where('id', '=', id)
    .executeTakeFirst();
}

export async function countTimers(db: Database): Promise<number> {
  const { count } = await db.prepared
    .selectFrom('timer_totals')
    .select(sql<number>`coalesce(sum(count), 0)`.as('count'))
    .executeTakeFirstOrThrow();
  return count;
}
