import { sql, type Selectable } from 'kysely';
import type { Changes } from '../model/changes.ts';
import type { Invocation, InvocationState, InvocationStatus } from '../model/invocation.ts';
import { idStart } from '../support/ids.ts';
import type { Database } from './database.ts';
import { type Fragment, records, type Sql } from './fragments.ts';
import type { Tables } from './tables.ts';

export interface StoredInvocation extends Invocation, InvocationState {
  /** The backend did its part, and the invocation has failed only since a send has. */
  readonly isUndelivered: boolean;
  readonly updatedAt: string;
}

/** An invocation's status as it is shown: one whose answer did not reach the room has failed. */
export const SHOWN_STATUS = sql<InvocationStatus>`
  case when undelivered is not null and status in ('succeeded', 'accepted') then 'failed' else status end`;

/** How the latest work of a timer or a hook went. */
export interface LastResult {
  readonly at: string;
  readonly invocation_id: string | null;
  readonly status: InvocationStatus;
  readonly error: string | null;
}

/** The `LastResult` of an invocation, as JSON. It is null if that is gone. */
export function lastResultOf(invocationId: Sql): Sql {
  return sql`(
    select json_build_object('at', created_at, 'invocation_id', i.id, 'status', ${SHOWN_STATUS},
      'error', coalesce(error, undelivered))
    from invocations i where i.id = ${invocationId})`;
}

/** One row for each invocation, as a statement can write a row only once. */
function updatesIn({ outcomes = [], undelivered = [] }: Changes): { readonly id: string }[] {
  const updates = new Map<string, { readonly id: string }>(outcomes.map((outcome) => [outcome.id, outcome]));
  for (const { id, error } of undelivered)
    updates.set(id, Object.assign({ id, undelivered: error, isResent: error === null }, updates.get(id)));
  return [...updates.values()];
}

const INVOCATION_COLUMNS = sql`id text, type text, "botId" text, "roomId" text, trigger json, data json,
  status text, error text, warning text, "createdAt" timestamptz`;

const UPDATE_COLUMNS = sql`id text, status text, error text, warning text, undelivered text, "isResent" boolean`;

const STEP_COLUMNS = sql`"invocationId" text, kind text, detail json`;

export function writeInvocations(changes: Changes): Fragment[] {
  const { invocations = [], steps = [] } = changes;
  const updates = updatesIn(changes);
  const fragments: Fragment[] = [];
  if (invocations.length > 0) {
    fragments.push({
      writes: sql`added_invocations as (
        insert into invocations (id, type, bot_id, room_id, trigger, data, status, error, warning, created_at)
        select * from ${records(invocations, INVOCATION_COLUMNS)})`,
    });
  }
  if (updates.length > 0) {
    // The list of IDs keeps the planner from joining against the whole table. The first send to fail is the cause.
    fragments.push({
      writes: sql`settled_invocations as (
        update invocations i set status = coalesce(r.status, i.status), updated_at = now(),
          error = case when r.status is null then i.error else r.error end,
          warning = case when r.status is null then i.warning else r.warning end,
          undelivered = case when r."isResent" is not true then coalesce(i.undelivered, r.undelivered) end
        from ${records(updates, UPDATE_COLUMNS)}
        where i.id = r.id and i.id = any (${updates.map(({ id }) => id)}))`,
    });
  }
  if (steps.length > 0) {
    fragments.push({
      writes: sql`added_steps as (
        insert into invocation_steps (invocation_id, kind, detail)
        select * from ${records(steps, STEP_COLUMNS)})`,
    });
  }
  return fragments;
}

function fromRow(row: Selectable<Tables['invocations']> & { shown: InvocationStatus }): StoredInvocation {
  return {
    id: row.id,
    type: row.type,
    botId: row.bot_id,
    roomId: row.room_id,
    trigger: row.trigger ?? undefined,
    data: row.data,
    status: row.shown,
    error: (row.shown === row.status ? row.error : row.undelivered) ?? undefined,
    warning: row.warning ?? undefined,
    isUndelivered: row.shown !== row.status,
    createdAt: row.created_at.toISOString(),
    updatedAt: row.updated_at.toISOString(),
  };
}

export async function findInvocation(db: Database, id: string): Promise<StoredInvocation | undefined> {
  const query = db.unprepared.selectFrom('invocations').selectAll().select(SHOWN_STATUS.as('shown'));
  const row = await query.where('id', '=', id).executeTakeFirst();
  return row && fromRow(row);
}

export interface InvocationFilter {
  readonly bot?: string;
  /** When the bot was created. What is older belongs to a deleted bot with its ID. */
  readonly since?: string;
  readonly room?: string;
  readonly status?: InvocationStatus;
  readonly cursor?: string;
}

/** Newest first. */
export async function listInvocations(
  db: Database,
  { bot, since, room, status, cursor }: InvocationFilter,
  limit: number,
): Promise<StoredInvocation[]> {
  let query = db.unprepared
    .selectFrom('invocations')
    .selectAll()
    .select(SHOWN_STATUS.as('shown'))
    .limit(limit);
  // With `=`, Postgres may walk all invocations by ID in search of an idle bot's. A range makes it take the bot's index.
  if (bot) query = query.where('bot_id', '>=', bot).where('bot_id', '<=', bot).orderBy('bot_id', 'desc');
  if (since) query = query.where('id', '>=', idStart('inv', Date.parse(since) * 1000));
  if (room) query = query.where('room_id', '=', room);
  if (status) query = query.where(SHOWN_STATUS, '=', status);
  if (cursor) query = query.where('id', '<', cursor);
  return (await query.orderBy('id', 'desc').execute()).map(fromRow);
}

export function listSteps(
  db: Database,
  invocationId: string,
): Promise<Selectable<Tables['invocation_steps']>[]> {
  return db.unprepared
    .selectFrom('invocation_steps')
    .selectAll()
    .where('invocation_id', '=', invocationId)
    .orderBy('number')
    .execute();
}
