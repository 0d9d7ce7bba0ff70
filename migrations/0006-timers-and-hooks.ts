import { type Kysely, sql } from 'kysely';

export async function up(db: Kysely<unknown>): Promise<void> {
  await sql`
    -- room_id is empty for a manifest's schedules. A timer that was given no key has its ID as one.
    create table timers (
      bot_id text collate "C" not null,
      room_id text collate "C" not null,
      key text collate "C" not null,
      id text collate "C" not null,
      due_at timestamptz not null,
      timer json not null,
      bytes int not null generated always as (octet_length(timer::text)) stored,
      last_invocation text collate "C",
      primary key (bot_id, room_id, key)
    );
    create index timers_due on timers (bot_id, due_at, id);

    -- Sums up each bot's timers, so that neither the clock nor a limit has to look through them.
    create table timer_totals (
      bot_id text collate "C" primary key,
      count int not null,
      bytes bigint not null,
      next_due_at timestamptz
    ) with (fillfactor = 50);
    create index timer_totals_due on timer_totals (next_due_at);

    -- The first statement locks the totals. The second has a later snapshot, so it sees what earlier writers did.
    create function total_timers() returns trigger language plpgsql as $$
    declare
      sign int := case tg_op when 'INSERT' then 1 when 'DELETE' then -1 else 0 end;
    begin
      if not exists (select from changed) then return null; end if;
      insert into timer_totals as t (bot_id, count, bytes)
        select bot_id, sign * count(*), sign * sum(bytes) from changed group by 1 order by 1
        on conflict (bot_id) do update set count = t.count + excluded.count, bytes = t.bytes + excluded.bytes;
      if tg_op = 'UPDATE' then
        update timer_totals t set bytes = t.bytes + grown.bytes from (
          select bot_id, sum(bytes) as bytes
          from (select bot_id, bytes from changed union all select bot_id, -bytes from replaced) both_ group by 1) grown
        where t.bot_id = grown.bot_id;
      end if;
      update timer_totals t set next_due_at = (select min(due_at) from timers where bot_id = t.bot_id)
        where bot_id = any (array(select distinct bot_id from changed));
      return null;
    end $$;
    create trigger timers_inserted after insert on timers
      referencing new table as changed for each statement execute function total_timers();
    create trigger timers_updated after update on timers
      referencing new table as changed old table as replaced for each statement execute function total_timers();
    create trigger timers_deleted after delete on timers
      referencing old table as changed for each statement execute function total_timers();

    -- salt is set if the gateway made the token, which it can then make again with its secret key.
    create table hooks (
      bot_id text collate "C" not null,
      name text collate "C" not null,
      room_id text collate "C" not null,
      format text not null,
      template text,
      hash bytea not null unique,
      salt text,
      created_at timestamptz not null default now(),
      last_at timestamptz,
      last_invocation text collate "C",
      last_refusal text,
      primary key (bot_id, name)
    ) with (fillfactor = 50);
  `.execute(db);
}
