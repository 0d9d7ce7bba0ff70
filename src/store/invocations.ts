import type { Selectable } from 'kysely';
import type { Changes } from '../model/changes.ts';
import type { Invocation, InvocationState, InvocationStatus } from '../model/invocation.ts';
import type { Database, Tables } from './database.ts';
import { records, type Fragment } from './fragments.ts';
import { prepared } from './statement.ts';

export type StoredInvocation = Invocation & InvocationState & { readonly updatedAt: string };

export function writeInvocations({ invocations = [], outcomes = [], steps = [] }: Changes): Fragment[] {
  const fragments: Fragment[] = [];
  if (invocations.length > 0) {
    const columns = prepared`id text, type text, "botId" text, "roomId" text, trigger json, data json,
      status text, error text, "createdAt" timestamptz`;
    fragments.push({
      writes: prepared`added_invocations as (
        insert into invocations (id, type, bot_id, room_id, trigger, data, status, error, created_at)
        select * from ${records(invocations, columns)})`,
    });
  }
  if (outcomes.length > 0) {
    // The list of IDs keeps the planner from joining against the whole table.
    fragments.push({
      writes: prepared`settled_invocations as (
        update invocations set status = r.status, error = r.error, updated_at = now()
        from ${records(outcomes, prepared`id text, status text, error text`)}
        where invocations.id = r.id and invocations.id = any (${outcomes.map(({ id }) => id)}))`,
    });
  }
  if (steps.length > 0) {
    fragments.push({
      writes: prepared`added_steps as (
        insert into invocation_steps (invocation_id, kind, detail)
        select * from ${records(steps, prepared`"invocationId" text, kind text, detail json`)})`,
    });
  }
  return fragments;
}

function fromRow(row: Selectable<Tables['invocations']>): StoredInvocation {
  return {
    id: row.id,
    type: row.type,
    botId: row.bot_id,
    roomId: row.room_id,
    trigger: row.trigger ?? undefined,
    data: row.data,
    status: row.status,
    error: row.error ?? undefined,
    createdAt: row.created_at.toISOString(),
    updatedAt: row.updated_at.toISOString(),
  };
}

export async function findInvocation(db: Database, id: string): Promise<StoredInvocation | undefined> {
  const row = await db.builder.selectFrom('invocations').selectAll().where('id', '=', id).executeTakeFirst();
  return row && fromRow(row);
}

export interface InvocationFilter {
  readonly bot?: string;
  readonly room?: string;
  readonly status?: InvocationStatus;
  readonly cursor?: string;
}

/** Newest first. */
export async function listInvocations(
  db: Database,
  filter: InvocationFilter,
  limit: number,
): Promise<StoredInvocation[]> {
  let query = db.builder.selectFrom('invocations').selectAll().orderBy('id', 'desc').limit(limit);
  if (filter.bot) query = query.where('bot_id', '=', filter.bot);
  if (filter.room) query = query.where('room_id', '=', filter.room);
  if (filter.status) query = query.where('status', '=', filter.status);
  if (filter.cursor) query = query.where('id', '<', filter.cursor);
  return (await query.execute()).map(fromRow);
}

export function listSteps(
  db: Database,
  invocationId: string,
): Promise<Selectable<Tables['invocation_steps']>[]> {
  return db.builder
    .selectFrom('invocation_steps')
    .selectAll()
    .where('invocation_id', '=', invocationId)
    .orderBy('number')
    .execute();
}
