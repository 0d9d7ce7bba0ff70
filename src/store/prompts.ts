import { sql } from 'kysely';
import type { Changes } from '../model/changes.ts';
import { personAsked, type Prompt } from '../model/prompt.ts';
import { LIMITS } from '../support/limits.ts';
import type { Database } from './database.ts';
import { records, textArray, type Fragment, type Sql } from './fragments.ts';

function toRow(prompt: Prompt): object {
  const { id, botId, roomId, expiresAt } = prompt;
  const person = personAsked(prompt);
  const [quota, cap] = person
    ? [person, LIMITS.promptsPerPerson]
    : [`${botId} ${roomId}`, LIMITS.groupPromptsPerRoom];
  return { id, botId, roomId, quota, cap, prompt, expiresAt: new Date(expiresAt) };
}

const PROMPT_COLUMNS = sql`id text, "botId" text, "roomId" text, quota text, cap int, prompt json, "expiresAt" timestamptz`;

export function writePrompts({ prompts = [], closedPrompts = [] }: Changes): Fragment[] {
  if (prompts.length + closedPrompts.length === 0) return [];
  const writes = sql`
    opened_prompts as (
      insert into prompts (id, bot_id, room_id, quota, cap, prompt, expires_at)
      select * from ${records(prompts.map(toRow), PROMPT_COLUMNS)}),
    closed_prompts as (delete from prompts where id = any (${closedPrompts}) returning 1)`;
  return [{ writes, premise: sql`(select count(*) from closed_prompts) = ${closedPrompts.length}` }];
}

/** The prompts that one person's event could answer. */
export interface PromptQuery {
  readonly roomId: string;
  readonly sender: string;
  /** The event points at another or has a command block, so it can answer a prompt that does not name its sender. */
  readonly isPointing: boolean;
}

/** A JSON list of open prompts without their `state`, the newest first. It may hold more than was asked for. */
export function promptsFor(queries: readonly PromptQuery[]): Sql {
  const distinct = (key: 'roomId' | 'sender', from = queries): Sql =>
    textArray([...new Set(from.map((query) => query[key]))]);
  const pointing = queries.filter(({ isPointing }) => isPointing);
  return sql`(
    select coalesce(jsonb_agg(outline || jsonb_build_object('eventId', (
      select event_ids ->> 0 from keyed_events k
      where k.bot_id = p.bot_id and k.room_id = p.room_id and k.key = p.id limit 1)) order by id desc), '[]')
    from prompts p where room_id = any (${distinct('roomId')})
      and (who ?| ${distinct('sender')} or (quota not like '@%' and room_id = any (${distinct('roomId', pointing)}))))`;
}

/** A JSON object with the `state` of each of these prompts. */
export function promptStates(ids: readonly string[]): Sql {
  return sql`(
    select coalesce(json_object_agg(id, prompt -> 'subject' -> 'state'), '{}')
    from prompts where id = any (${textArray(ids)}))`;
}

export interface DuePrompt {
  readonly prompt: Prompt;
  /** Newer prompts have pushed it over its cap. */
  readonly surplus: boolean;
}

/** Prompts to close: those over a cap, and those that expired between `since` and now. No cap spans two bots. */
export async function findDuePrompts(db: Database, since: Date, limit: number): Promise<DuePrompt[]> {
  const { rows } = await sql<DuePrompt>`
    select (select prompt from prompts where id = ranked.id), surplus from (
      select id, expires_at,
        row_number() over (partition by bot_id, room_id, quota order by id desc) > cap
        or row_number() over (partition by bot_id, room_id order by id desc) > ${LIMITS.promptsPerRoom}
        or row_number() over (partition by bot_id order by id desc) > ${LIMITS.promptsPerBot} as surplus
      from prompts) ranked
    where surplus or expires_at between ${since} and now() limit ${limit}`.execute(db.prepared);
  return rows;
}
