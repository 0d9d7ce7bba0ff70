import { sql, type Kysely } from 'kysely';

// Documents are json, not jsonb, because the order of their keys matters to their authors.
export async function up(db: Kysely<unknown>): Promise<void> {
  await sql`
    -- One row. Each change to bots, configs or memberships takes the next generation under this row's lock,
    -- so a replica that knows a generation can ask for exactly what it has missed.
    create table gateway (
      singleton boolean primary key default true check (singleton),
      generation bigint not null default 0,
      key_fingerprint text
    );
    insert into gateway default values;

    create table bots (
      id text collate "C" primary key,
      user_id text not null,
      revision integer not null,
      manifest json not null,
      secrets text,
      deleted boolean not null,
      generation bigint not null,
      created_at timestamptz not null,
      updated_at timestamptz not null
    );
    create unique index bots_user_id on bots (user_id) where not deleted;
    create index bots_generation on bots (generation);

    create table bot_tokens (
      id text collate "C" primary key,
      bot_id text collate "C" not null references bots,
      name text not null,
      hash bytea not null unique,
      created_at timestamptz not null default now()
    );

    -- room_id is empty for the bot's own layer. Values are encrypted, as any of them may be a secret.
    create table configs (
      bot_id text collate "C" not null,
      room_id text collate "C" not null,
      revision integer not null,
      sealed text not null,
      generation bigint not null,
      primary key (bot_id, room_id)
    );
    create index configs_generation on configs (generation);

    create table config_history (
      bot_id text collate "C" not null,
      room_id text collate "C" not null,
      revision integer not null,
      sealed text not null,
      cause text not null,
      created_at timestamptz not null default now(),
      primary key (bot_id, room_id, revision)
    );

    create table memberships (
      bot_id text collate "C" not null references bots,
      room_id text collate "C" not null,
      status text not null,
      predecessor text,
      encrypted boolean,
      generation bigint not null,
      updated_at timestamptz not null default now(),
      primary key (bot_id, room_id)
    );
    create index memberships_generation on memberships (generation);

    create table adverts (
      bot_id text collate "C" not null,
      room_id text collate "C" not null,
      digest text,
      problem text,
      primary key (bot_id, room_id)
    );

    -- A bot's encryption device. Only its holder may write it.
    create table devices (
      bot_id text collate "C" primary key,
      holder text,
      held_until timestamptz not null,
      version text not null,
      state json not null
    ) with (fillfactor = 50);

    create table device_records (
      bot_id text collate "C" not null references devices on delete cascade,
      name text collate "C" not null,
      sealed text not null,
      primary key (bot_id, name)
    );

    create table counters (
      name text collate "C" primary key,
      count integer not null,
      since bigint not null,
      updated_at timestamptz not null default now()
    ) with (fillfactor = 50);

    -- Handled event IDs and used idempotency keys.
    create table once (
      name text collate "C" primary key,
      created_at timestamptz not null default now()
    );
    create index once_age on once (created_at);

    create table invocations (
      id text collate "C" primary key,
      type text not null,
      bot_id text collate "C" not null,
      room_id text collate "C" not null,
      trigger json,
      data json not null,
      status text not null,
      error text,
      created_at timestamptz not null,
      updated_at timestamptz not null default now()
    ) with (fillfactor = 80);
    create index invocations_bot on invocations (bot_id, id);
    create index invocations_age on invocations (created_at);

    create table invocation_steps (
      invocation_id text collate "C" not null,
      number bigint generated always as identity,
      kind text not null,
      detail json not null,
      created_at timestamptz not null default now(),
      primary key (invocation_id, number)
    );

    create table keyed_events (
      bot_id text collate "C" not null,
      room_id text collate "C" not null,
      key text collate "C" not null,
      scope text collate "C" not null,
      event_ids json not null,
      created_at timestamptz not null default now(),
      primary key (bot_id, room_id, key, scope)
    );
    create index keyed_events_age on keyed_events (created_at);

    -- Only open prompts. Those that share a quota count against one cap.
    create table prompts (
      id text collate "C" primary key,
      bot_id text collate "C" not null,
      room_id text collate "C" not null,
      quota text collate "C" not null,
      cap integer not null,
      prompt json not null,
      expires_at timestamptz not null
    );
    create index prompts_room on prompts (room_id);

    -- A lane exists only while it has jobs: those from position head up to, but not including, tail.
    -- due_at is the end of the owner's lease or, with no owner, the time of the next try.
    create table lanes (
      id text collate "C" primary key,
      head integer not null,
      tail integer not null,
      owner text,
      due_at timestamptz not null,
      failures integer not null,
      failing_since timestamptz,
      takeovers integer not null
    ) with (fillfactor = 50);

    create table jobs (
      lane text collate "C" not null,
      position integer not null,
      id text not null,
      job json not null,
      created_at timestamptz not null default now(),
      primary key (lane, position)
    );

    -- Lets a single statement undo itself when a premise of its writes turns out false.
    create function require_premise(holds boolean) returns void language plpgsql as $$
    begin
      if holds is not true then
        raise exception 'another writer got there first' using errcode = 'BG409';
      end if;
    end $$;
  `.execute(db);
}
