import { sql } from 'kysely';
import type { Changes } from '../model/changes.ts';
import type { Hook } from '../model/hook.ts';
import { LIMITS } from '../support/limits.ts';
import type { Database } from './database.ts';
import { type Fragment, lastOfEach, records, startsWith, textArray } from './fragments.ts';
import { type LastResult, lastResultOf } from './invocations.ts';

const FIELDS = sql`h.bot_id as "botId", name, h.room_id as "roomId", format, template`;

/** A hook has a lane for each ID that its room has had. */
const OWN_LANES = sql`${startsWith(sql`lanes.id`, sql`'hooks'`, sql`h.bot_id`)} and split_part(lanes.id, ' ', 4) = name`;
const WAITING = sql`(select coalesce(sum(tail - head), 0)::int from lanes where ${OWN_LANES})`;

export function writeHookResults({ hookResults = [] }: Changes): Fragment[] {
  if (hookResults.length === 0) return [];
  const rows = lastOfEach(hookResults, ({ botId, name }) => `${botId} ${name}`);
  const writes = sql`noted_hooks as (
    update hooks h set last_at = now(), last_invocation = "invocationId", last_refusal = refusal
    from ${records(rows, sql`"botId" text, name text, "invocationId" text, refusal text`)}
    where bot_id = "botId" and h.name = r.name)`;
  return [{ writes }];
}

export interface FoundHook extends Hook {
  /** Whether as much of its messages waits as may. */
  readonly isFull: boolean;
}

/** The hooks with these hashes, which are in hex. Small jobs are bounded by their count. */
export async function findHooks(
  db: Database,
  hashes: readonly string[],
): Promise<(FoundHook & { readonly hash: string; readonly generation: number })[]> {
  const { rows } = await sql<FoundHook & { hash: string; generation: number }>`
    select ${FIELDS}, given as hash, (select generation from gateway) as generation,
      ${WAITING} >= ${LIMITS.queuedJobs} or (
        select coalesce(sum(bytes), 0) from lanes join jobs on lane = lanes.id
        where ${OWN_LANES} and bytes > 16384 and not dropped) >= ${LIMITS.hookQueueBytes} as "isFull"
    from unnest(${textArray(hashes)}) given join hooks h on hash = decode(given, 'hex')`.execute(db.prepared);
  return rows;
}

export interface HookSecret {
  readonly hash: Buffer;
  readonly salt: string | null;
}

export interface SavedHook extends HookSecret {
  readonly createdAt: Date;
  readonly isNew: boolean;
}

/** With `keepsSecret`, a hook that exists keeps its own. Undefined if the bot may have no more, or is gone. */
export async function saveHook(
  db: Database,
  { botId, name, roomId, format, template }: Hook,
  { hash, salt }: HookSecret,
  keepsSecret: boolean,
): Promise<SavedHook | undefined> {
  const { rows } = await sql<SavedHook>`
    insert into hooks as h (bot_id, name, room_id, format, template, hash, salt)
    select id, ${name}, ${roomId}, ${format}, ${template}, ${hash}, ${salt} from bots
    where id = ${botId} and not deleted
      and (select count(*) from hooks where bot_id = id and name <> ${name}) < ${LIMITS.hooks}
    for share of bots
    on conflict (bot_id, name) do update set room_id = excluded.room_id, format = excluded.format,
      template = excluded.template, hash = case when ${keepsSecret} then h.hash else excluded.hash end,
      salt = case when ${keepsSecret} then h.salt else excluded.salt end
    returning hash, salt, created_at as "createdAt", created_at = now() as "isNew"`.execute(db.unprepared);
  return rows[0];
}

export interface ListedHook extends Hook {
  readonly createdAt: Date;
  readonly waiting: number;
  readonly last: LastResult | null;
}

export async function listHooks(
  db: Database,
  botId: string,
  after: string,
  limit: number,
): Promise<ListedHook[]> {
  const { rows } = await sql<ListedHook>`
    select ${FIELDS}, created_at as "createdAt", ${WAITING} as waiting,
      case when last_refusal is null then ${lastResultOf(sql`last_invocation`)}
        else json_build_object('at', last_at, 'invocation_id', null, 'status', 'rejected', 'error', last_refusal) end as last
    from hooks h where bot_id = ${botId} and name > ${after} order by name limit ${limit}`.execute(
    db.unprepared,
  );
  return rows;
}

export async function deleteHook(db: Database, botId: string, name: string): Promise<boolean> {
  const result = await db.unprepared
    .deleteFrom('hooks')
    .where('bot_id', '=', botId)
    .where('name', '=', name)
    .executeTakeFirstOrThrow();
  return result.numDeletedRows > 0;
}
