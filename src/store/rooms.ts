import type { Membership } from '../model/changes.ts';
import type { Database } from './database.ts';

export interface BotRoom {
  readonly room_id: string;
  readonly status: Membership['status'];
  readonly updated_at: Date;
}

/** The rooms that a bot is in or on its way into. */
export function listRooms(db: Database, botId: string, after: string, limit: number): Promise<BotRoom[]> {
  return db.builder
    .selectFrom('memberships')
    .select(['room_id', 'status', 'updated_at'])
    .where('bot_id', '=', botId)
    .where('status', '<>', 'left')
    .where('room_id', '>', after)
    .orderBy('room_id')
    .limit(limit)
    .execute();
}
