import { sql, type Kysely } from 'kysely';

// The columns are generated, so a replica of the release before can go on writing beside this one. Its queries join
// lanes with a list that they call `queue`, which a column of that name would make ambiguous.
export async function up(db: Kysely<unknown>): Promise<void> {
  await sql`
    -- The three parts of a lane's ID. bot_id is empty for an inbox, which belongs to its room.
    alter table lanes
      add column queue_name text collate "C" not null generated always as (split_part(id, ' ', 1)) stored,
      add column bot_id text collate "C" not null generated always as (
        case when split_part(id, ' ', 1) = 'inbox' then '' else split_part(id, ' ', 2) end) stored,
      add column room_id text collate "C" not null generated always as (split_part(id, ' ', 3)) stored;

    alter table set_aside_jobs
      add column queue_name text collate "C" not null generated always as (split_part(lane, ' ', 1)) stored;
  `.execute(db);
}
