import { type Kysely, sql } from 'kysely';

export async function up(db: Kysely<unknown>): Promise<void> {
  await sql`
    -- The room that a bot has made to write to a person.
    create table direct_chats (
      bot_id text collate "C" not null,
      user_id text collate "C" not null,
      room_id text collate "C" not null,
      primary key (bot_id, user_id)
    );

    -- Requests to the Matrix API that went into the outbox. A repeat has the same key. result is null while one waits.
    create table requests (
      bot_id text collate "C" not null,
      key text collate "C" not null,
      job_id text not null,
      result json,
      created_at timestamptz not null default now(),
      primary key (bot_id, key)
    ) with (fillfactor = 80);
    create index requests_age on requests (created_at);
  `.execute(db);
}
