import { sql, type Kysely } from 'kysely';

// Each new column has a default or is generated, so a replica of the release before can go on writing beside this one.
export async function up(db: Kysely<unknown>): Promise<void> {
  await sql`
    -- lost_ms is the time that failing tries have cost the lane. A job notes the total when it is added, so
    -- the difference is what it has lost itself, in its own tries or behind those of others.
    alter table lanes add column lost_ms float8 not null default 0, add column error text;
    alter table jobs
      add column lost_before_ms float8 not null default 0,
      add column dropped boolean not null default false,
      add column bytes integer not null generated always as (octet_length(job::text)) stored;
    create index jobs_large on jobs (lane, bytes) where bytes > 16384 and not dropped;

    -- Jobs that were given up, and are kept for replay. bot_id is empty for an event that belongs to a room.
    create table set_aside_jobs (
      id text collate "C" primary key,
      bot_id text collate "C" not null,
      room_id text collate "C" not null,
      invocation_id text collate "C",
      lane text collate "C" not null,
      kind text not null,
      job json not null,
      bytes integer not null,
      error text not null,
      created_at timestamptz not null default now()
    );
    create index set_aside_jobs_bot on set_aside_jobs (bot_id, created_at);
    create index set_aside_jobs_invocation on set_aside_jobs (invocation_id);

    -- undelivered is why a part of the answer never reached the room. It is apart from status and error, as a
    -- backend that uses its callback can have a send refused before its call has ended.
    alter table invocations add column warning text, add column undelivered text;
    alter table memberships add column problem text;

    -- The digest of each state event that the bot has in the room, by type and state key. Null if unknown.
    alter table adverts add column published json;

    -- What routing reads of a prompt for a message that may or may not answer it.
    alter table prompts
      add column who jsonb not null generated always as ((prompt -> 'who')::jsonb) stored,
      add column outline jsonb not null generated always as (prompt::jsonb #- '{subject,state}') stored;
    create index prompts_bot on prompts (bot_id);

    -- A prompt that is older than its bot was left by a deleted one. Its ID begins with its time, in microseconds.
    delete from prompts using bots
    where bots.id = prompts.bot_id and (deleted
      or ('x00' || substr(prompts.id, 8, 14))::bit(64)::bigint / 1e6 < extract(epoch from bots.created_at));
  `.execute(db);
}
