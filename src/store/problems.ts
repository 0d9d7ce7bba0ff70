import { sql } from 'kysely';
import { LIMITS } from '../support/limits.ts';
import type { Database } from './database.ts';

/** False if the bot has as many other problems as it may. */
export async function saveProblem(
  db: Database,
  botId: string,
  name: string,
  error: string,
): Promise<boolean> {
  const { rows } = await sql`
    insert into problems (bot_id, name, error) select ${botId}, ${name}, ${error}
    where (select count(*) from problems where bot_id = ${botId} and name <> ${name}) < ${LIMITS.problems}
    on conflict (bot_id, name) do update set error = excluded.error returning 1`.execute(db.unprepared);
  return rows.length > 0;
}

export async function deleteProblem(db: Database, botId: string, name: string): Promise<void> {
  await db.unprepared.deleteFrom('problems').where('bot_id', '=', botId).where('name', '=', name).execute();
}
