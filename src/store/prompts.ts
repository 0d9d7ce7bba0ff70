import type { Changes } from '../model/changes.ts';
import { personAsked, type Prompt } from '../model/prompt.ts';
import { LIMITS } from '../support/limits.ts';
import type { Database } from './database.ts';
import { records, textArray, type Fragment } from './fragments.ts';
import { prepared, type Statement } from './statement.ts';

function toRow(prompt: Prompt): object {
  const { id, botId, roomId, expiresAt } = prompt;
  const person = personAsked(prompt);
  const [quota, cap] = person
    ? [person, LIMITS.promptsPerPerson]
    : [`${botId} ${roomId}`, LIMITS.groupPromptsPerRoom];
  return { id, botId, roomId, quota, cap, prompt, expiresAt: new Date(expiresAt) };
}

export function writePrompts({ prompts = [], closedPrompts = [] }: Changes): Fragment[] {
  if (prompts.length + closedPrompts.length === 0) return [];
  const columns = prepared`id text, "botId" text, "roomId" text, quota text, cap int, prompt json, "expiresAt" timestamptz`;
  const writes = prepared`
    opened_prompts as (
      insert into prompts (id, bot_id, room_id, quota, cap, prompt, expires_at)
      select * from ${records(prompts.map(toRow), columns)}),
    closed_prompts as (delete from prompts where id = any (${closedPrompts}) returning 1)`;
  return [{ writes, premise: prepared`(select count(*) from closed_prompts) = ${closedPrompts.length}` }];
}

/** A JSON list of `{prompt, eventId}` for some rooms, the newest first. */
export function promptsIn(roomIds: readonly string[]): Statement {
  return prepared`(
    select coalesce(json_agg(json_build_object('prompt', prompt, 'eventId', (
      select event_ids ->> 0 from keyed_events k
      where k.bot_id = p.bot_id and k.room_id = p.room_id and k.key = p.id limit 1)) order by id desc), '[]')
    from prompts p where room_id = any (${textArray(roomIds)}))`;
}

export interface DuePrompt {
  readonly prompt: Prompt;
  /** Newer prompts have pushed it over its cap. */
  readonly surplus: boolean;
}

/** Prompts to close: those over a cap, and those that expired between `since` and now. */
export function findDuePrompts(db: Database, since: Date, limit: number): Promise<DuePrompt[]> {
  return db.run(prepared<DuePrompt>`
    select prompt, surplus from (
      select prompt, expires_at, row_number() over (partition by quota order by id desc) > cap as surplus
      from prompts) ranked
    where surplus or expires_at between ${since} and now() limit ${limit}`);
}
