import { sql, type Kysely } from 'kysely';

export async function up(db: Kysely<unknown>): Promise<void> {
  await sql`
    -- Times are those of events, in ms since the epoch. absent_from and absent_until span the bot's last time out of
    -- the room. caught_up lists the events from before its join that it has been given since.
    alter table memberships
      add column invited_at bigint,
      add column absent_from bigint,
      add column absent_until bigint,
      add column caught_up json;

    -- What a room's tombstone points at. It is confirmed once the new room is seen to name the old one too.
    create table upgrades (
      room_id text collate "C" primary key,
      successor text collate "C" not null,
      is_confirmed boolean not null,
      generation bigint not null
    );
    create index upgrades_generation on upgrades (generation);
    insert into upgrades
    select distinct on (predecessor) predecessor, room_id, status = 'joined', generation
    from memberships where predecessor is not null and status <> 'left' order by predecessor, updated_at desc;

    -- Invites of users in the namespace who are no bot yet.
    create table early_invites (
      user_id text collate "C" not null,
      room_id text collate "C" not null,
      event json not null,
      created_at timestamptz not null default now(),
      primary key (user_id, room_id)
    );
  `.execute(db);
}
