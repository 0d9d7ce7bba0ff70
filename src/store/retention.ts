import { sql } from 'kysely';
import { LIMITS } from '../support/limits.ts';
import type { Logger } from '../support/log.ts';
import { Repeater } from '../support/repeater.ts';
import type { Database } from './database.ts';
import type { Sql } from './fragments.ts';
import type { Tables } from './tables.ts';

const BATCH = 2000;
// A backend may come back to a keyed message long after its invocation, and a prompt may stay open for a week.
const KEY_DAYS = 30;

/** What is set aside for one bot has the same bounds as its queue. The oldest goes first. */
const SURPLUS_JOBS = sql`
  select id from (
    select id, count(*) over newer as jobs, sum(bytes) over newer as bytes from set_aside_jobs
    window newer as (partition by bot_id order by id desc)) ranked
  where jobs > ${LIMITS.queuedJobs} or bytes > ${LIMITS.queuedBytes}`;

const SURPLUS_INVITES = sql`select ctid from early_invites order by created_at desc offset ${LIMITS.earlyInvites}`;

const before = (days: number): Sql => sql`now() - ${days} * interval '1 day'`;

/** Rows that another replica is pruning are left to it. */
function batchOf(table: keyof Tables, condition: Sql): Sql {
  return sql`delete from ${sql.table(table)} where ctid = any (array(
    select ctid from ${sql.table(table)} where ${condition} limit ${BATCH} for update skip locked))`;
}

/** Deletes one batch of old rows from each table, and returns whether there may be more. */
export async function pruneBatch(db: Database, days: number): Promise<boolean> {
  const old = before(days);
  const { rows } = await sql<{ most: number }>`
    with old_invocations as (
      ${batchOf('invocations', sql`created_at < ${old} and updated_at < ${old} and status <> 'pending'`)} returning id),
    old_steps as (delete from invocation_steps where invocation_id = any (array(select id from old_invocations))),
    old_names as (${batchOf('once', sql`created_at < ${old}`)} returning 1),
    old_requests as (${batchOf('requests', sql`created_at < ${old}`)} returning 1),
    old_counters as (${batchOf('counters', sql`updated_at < ${old}`)} returning 1),
    old_keys as (${batchOf('keyed_events', sql`created_at < ${before(Math.max(days, KEY_DAYS))}`)} returning 1),
    old_jobs as (${batchOf('set_aside_jobs', sql`created_at < ${old} or id in (${SURPLUS_JOBS})`)} returning 1),
    old_invites as (${batchOf('early_invites', sql`created_at < ${old} or ctid in (${SURPLUS_INVITES})`)}),
    old_rooms as (${batchOf('memberships', sql`status = 'left' and updated_at < ${old}`)} returning bot_id, room_id),
    old_adverts as (delete from adverts where (bot_id, room_id) in (select * from old_rooms))
    select greatest((select count(*) from old_invocations), (select count(*) from old_names),
      (select count(*) from old_counters), (select count(*) from old_keys), (select count(*) from old_rooms),
      (select count(*) from old_jobs), (select count(*) from old_requests)) as most
  `.execute(db.unprepared);
  return rows[0]?.most === BATCH;
}

const EVERY_MS = 60_000;

/** Prunes once a minute, a short statement at a time, so that it holds up no command. */
export function pruner(db: Database, days: number, log: Logger): Repeater {
  const prune = async (): Promise<void> => {
    if (await pruneBatch(db, days)) repeater.runIn(10);
  };
  const repeater = new Repeater(EVERY_MS, prune, (error) =>
    log.warn({ err: error }, 'cannot prune old rows'),
  );
  return repeater;
}
