import { type Kysely, sql } from 'kysely';

export async function up(db: Kysely<unknown>): Promise<void> {
  await sql`
    -- key_fingerprint is of the key that seals. This one is set while values may still be sealed with the key before.
    alter table gateway add column previous_fingerprint text;

    -- The replicas that run, each with the fingerprints of its BOTGATE_SECRET_KEY and of the key that it seals with.
    create table replicas (
      id text primary key,
      wants text not null,
      seals_with text,
      seen_at timestamptz not null default now()
    ) with (fillfactor = 20);
  `.execute(db);
}
