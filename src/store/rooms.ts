import { sql } from 'kysely';
import type { Membership } from '../model/changes.ts';
import type { Database } from './database.ts';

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
  return db.builder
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
