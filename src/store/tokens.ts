import { sql } from 'kysely';
import type { Invocation } from '../model/invocation.ts';
import { newId } from '../support/ids.ts';
import { randomToken, sha256 } from '../support/secrets.ts';
import type { Database } from './database.ts';

export interface BotToken {
  readonly id: string;
  readonly name: string;
  readonly created_at: Date;
}

const SHOWN = ['id', 'name', 'created_at'] as const;

/** Only the token's hash is stored, so this is the one time that it can be shown. */
export async function issueToken(
  db: Database,
  botId: string,
  name: string,
): Promise<BotToken & { token: string }> {
  const token = `bgt_${randomToken()}`;
  const row = await db.unprepared
    .insertInto('bot_tokens')
    .values({ id: newId('tok'), bot_id: botId, name, hash: sha256(token) })
    .returning(SHOWN)
    .executeTakeFirstOrThrow();
  return { ...row, token };
}

export function listTokens(db: Database, botId: string, after: string, limit: number): Promise<BotToken[]> {
  return db.unprepared
    .selectFrom('bot_tokens')
    .select(SHOWN)
    .where('bot_id', '=', botId)
    .where('id', '>', after)
    .orderBy('id')
    .limit(limit)
    .execute();
}

export async function revokeToken(db: Database, botId: string, id: string): Promise<boolean> {
  const result = await db.unprepared
    .deleteFrom('bot_tokens')
    .where('bot_id', '=', botId)
    .where('id', '=', id)
    .executeTakeFirstOrThrow();
  return result.numDeletedRows > 0;
}

const GENERATION = sql<number>`(select generation from gateway)`.as('generation');

/** With the catalogue's generation, so that a caller's permissions can be brought up to date. */
export function findToken(
  db: Database,
  token: string,
): Promise<{ id: string; botId: string; generation: number } | undefined> {
  return db.prepared
    .selectFrom('bot_tokens')
    .select(['id', 'bot_id as botId', GENERATION])
    .where('hash', '=', sha256(token))
    .executeTakeFirst();
}

/** What a callback token stands for: its invocation, less the data. */
export async function findCallback(
  db: Database,
  id: string,
): Promise<{ invocation: Invocation; updatedAt: Date; generation: number } | undefined> {
  const row = await db.prepared
    .selectFrom('invocations')
    .select(['type', 'bot_id', 'room_id', 'trigger', 'created_at', 'updated_at', GENERATION])
    .where('id', '=', id)
    .executeTakeFirst();
  if (!row) return undefined;
  const { type, bot_id: botId, room_id: roomId, trigger, generation } = row;
  const createdAt = row.created_at.toISOString();
  const invocation = { id, type, botId, roomId, trigger: trigger ?? undefined, data: {}, createdAt };
  return { invocation, updatedAt: row.updated_at, generation };
}
