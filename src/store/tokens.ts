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

export async function botOfToken(db: Database, token: string): Promise<string | undefined> {
  const row = await db.unprepared
    .selectFrom('bot_tokens')
    .select('bot_id')
    .where('hash', '=', sha256(token))
    .executeTakeFirst();
  return row?.bot_id;
}
