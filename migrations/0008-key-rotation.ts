import { type Kysely, sql } from 'kysely';

export async function up(db: Kysely<unknown>): Promise<void> {
  await sql`
    -- key_fingerprint is of the key that seals. The one before it is previous while values may still be sealed with it,
    -- and retired after that.
    alter table gateway add column previous_fingerprint text, add column retired_fingerprint text;

    -- The replicas that run, each with the fingerprints of its BOTGATE_SECRET_KEY and of the key that it seals with.
    create table replicas (
      id text primary key,
      wants text not null,
      seals_with text,
      seen_at timestamptz not null default now()
    ) with (fillfactor = 20);
  `.execute(db);
}
