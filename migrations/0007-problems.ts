import { type Kysely, sql } from 'kysely';

export async function up(db: Kysely<unknown>): Promise<void> {
  await sql`
    -- What a backend says is wrong with a part of itself, until it takes that back.
    create table problems (
      bot_id text collate "C" not null,
      name text collate "C" not null,
      error text not null,
      created_at timestamptz not null default now(),
      primary key (bot_id, name)
    );
  `.execute(db);
}
