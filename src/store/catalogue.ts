import { sql } from 'kysely';
import type { Changes, Membership, StoredBot, StoredConfig, Upgrade } from '../model/changes.ts';
import { writeConfigs } from './configs.ts';
import type { Database } from './database.ts';
import { type Fragment, onlyRow, records, startsWith } from './fragments.ts';
import { dropJobs } from './jobs.ts';
import { writeMemberships, writeUpgrades } from './rooms.ts';

export interface CatalogueUpdate {
  readonly generation: number;
  readonly bots: readonly StoredBot[];
  readonly configs: readonly StoredConfig[];
  readonly memberships: readonly Membership[];
  readonly upgrades: readonly Upgrade[];
}

/** Everything that changed after a generation, from one snapshot. */
export function readCatalogue(db: Database, after: number): Promise<CatalogueUpdate> {
  return onlyRow(
    sql<CatalogueUpdate>`
    select generation,
      (select coalesce(json_agg(b), '[]') from (
        select id, user_id as "userId", revision, manifest, secrets, deleted,
          created_at as "createdAt", updated_at as "updatedAt"
        from bots where generation > ${after}) b) as bots,
      (select coalesce(json_agg(c), '[]') from (
        select bot_id as "botId", room_id as "roomId", revision, sealed
        from configs where generation > ${after}) c) as configs,
      (select coalesce(json_agg(m), '[]') from (
        select bot_id as "botId", room_id as "roomId", status, predecessor, encrypted, problem,
          invited_at as "invitedAt", caught_up as "caughtUp",
          case when absent_until is not null then array[absent_from, absent_until] end as absence
        from memberships where generation > ${after}) m) as memberships,
      (select coalesce(json_agg(u), '[]') from (
        select room_id as "roomId", successor, is_confirmed as "isConfirmed"
        from upgrades where generation > ${after}) u) as upgrades
    from gateway`.execute(db.prepared),
  );
}

/** A later bot with the same ID is another bot, and must find nothing of this one's. */
const FORGET_DELETED_BOTS = sql`
  revoked_tokens as (delete from bot_tokens using deleted_bots b where bot_id = b.id),
  forgotten_devices as (delete from devices using deleted_bots b where bot_id = b.id),
  forgotten_configs as (delete from configs using deleted_bots b where bot_id = b.id),
  forgotten_history as (delete from config_history using deleted_bots b where bot_id = b.id),
  forgotten_prompts as (delete from prompts using deleted_bots b where bot_id = b.id),
  forgotten_keys as (delete from keyed_events using deleted_bots b where bot_id = b.id),
  forgotten_chats as (delete from direct_chats using deleted_bots b where bot_id = b.id),
  forgotten_timers as (delete from timers using deleted_bots b where bot_id = b.id),
  forgotten_hooks as (delete from hooks using deleted_bots b where bot_id = b.id),
  forgotten_requests as (delete from requests using deleted_bots b where bot_id = b.id),
  forgotten_set_aside as (delete from set_aside_jobs using deleted_bots b where bot_id = b.id),
  forgotten_counters as (
    delete from counters using deleted_bots b, unnest(array['commands', 'antispam', 'notices', 'exchanges']) kind
    where ${startsWith(sql`name`, sql`kind`, sql`b.id`)}),
  forgotten_names as (
    delete from once using deleted_bots b, unnest(array['actions', 'deaf']) kind
    where ${startsWith(sql`name`, sql`kind`, sql`b.id`)}),
  ${dropJobs(
    sql`select lane, position, queue from deleted_bots b, unnest(array['calls', 'outbox', 'hooks']) queue, jobs
      where ${startsWith(sql`lane`, sql`queue`, sql`b.id`)} and job -> 'task' ->> 'kind' <> 'leave'`,
    sql`'The bot was deleted.'`,
  )}`;

function writeBots(bots: readonly StoredBot[]): Fragment {
  const columns = sql`id text, "userId" text, revision int, manifest json, secrets text, deleted boolean,
    "createdAt" timestamptz, "updatedAt" timestamptz`;
  return {
    writes: sql`
      saved_bots as (
        insert into bots (id, user_id, revision, manifest, secrets, deleted, created_at, updated_at, generation)
        select r.*, generation from ${records(bots, columns)}, next_generation
        on conflict (id) do update set
          user_id = excluded.user_id, revision = excluded.revision, manifest = excluded.manifest,
          secrets = excluded.secrets, deleted = excluded.deleted, generation = excluded.generation,
          created_at = excluded.created_at, updated_at = excluded.updated_at
        where bots.revision = excluded.revision - 1
        returning id, deleted),
      deleted_bots as (select id from saved_bots where deleted),
      ${FORGET_DELETED_BOTS}`,
    premise: sql`(select count(*) from saved_bots) = ${bots.length}`,
  };
}

export function writeCatalogue(changes: Changes): Fragment[] {
  const { bots = [], configs = [] } = changes;
  const fragments = [
    ...writeMemberships(changes),
    ...writeUpgrades(changes),
    ...(bots.length > 0 ? [writeBots(bots)] : []),
    ...(configs.length > 0 ? [writeConfigs(configs)] : []),
  ];
  const writes = sql`next_generation as (update gateway set generation = generation + 1 returning generation)`;
  return fragments.length > 0 ? [{ writes }, ...fragments] : [];
}
