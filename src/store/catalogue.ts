import type { Changes, Membership, StoredBot, StoredConfig } from '../model/changes.ts';
import { writeConfigs } from './configs.ts';
import type { Database } from './database.ts';
import { lastOfEach, records, type Fragment } from './fragments.ts';
import { prepared } from './statement.ts';

export interface CatalogueUpdate {
  readonly generation: number;
  readonly bots: readonly StoredBot[];
  readonly configs: readonly StoredConfig[];
  readonly memberships: readonly Membership[];
}

/** Everything that changed after a generation, from one snapshot. */
export function readCatalogue(db: Database, after: number): Promise<CatalogueUpdate> {
  return db.one(prepared<CatalogueUpdate>`
    select generation,
      (select coalesce(json_agg(b), '[]') from (
        select id, user_id as "userId", revision, manifest, secrets, deleted,
          created_at as "createdAt", updated_at as "updatedAt"
        from bots where generation > ${after}) b) as bots,
      (select coalesce(json_agg(c), '[]') from (
        select bot_id as "botId", room_id as "roomId", revision, sealed
        from configs where generation > ${after}) c) as configs,
      (select coalesce(json_agg(m), '[]') from (
        select bot_id as "botId", room_id as "roomId", status, predecessor, encrypted
        from memberships where generation > ${after}) m) as memberships
    from gateway`);
}

function writeBots(bots: readonly StoredBot[]): Fragment {
  const columns = prepared`id text, "userId" text, revision int, manifest json, secrets text, deleted boolean,
    "createdAt" timestamptz, "updatedAt" timestamptz`;
  return {
    writes: prepared`
      saved_bots as (
        insert into bots (id, user_id, revision, manifest, secrets, deleted, created_at, updated_at, generation)
        select r.*, generation from ${records(bots, columns)}, next_generation
        on conflict (id) do update set
          user_id = excluded.user_id, revision = excluded.revision, manifest = excluded.manifest,
          secrets = excluded.secrets, deleted = excluded.deleted, generation = excluded.generation,
          created_at = excluded.created_at, updated_at = excluded.updated_at
        where bots.revision = excluded.revision - 1
        returning id, deleted),
      deleted_bots as (select array(select id from saved_bots where deleted) as ids),
      revoked_tokens as (delete from bot_tokens using deleted_bots where bot_id = any (ids)),
      forgotten_devices as (delete from devices using deleted_bots where bot_id = any (ids)),
      forgotten_configs as (delete from configs using deleted_bots where bot_id = any (ids)),
      forgotten_history as (delete from config_history using deleted_bots where bot_id = any (ids))`,
    premise: prepared`(select count(*) from saved_bots) = ${bots.length}`,
  };
}

export function writeCatalogue({
  bots = [],
  configs = [],
  memberships = [],
  joins = [],
  encryption = [],
}: Changes): Fragment[] {
  if (bots.length + configs.length + memberships.length + joins.length + encryption.length === 0) return [];
  const keyOf = (row: Pick<Membership, 'botId' | 'roomId'>): string => `${row.botId} ${row.roomId}`;
  const reported = new Set(memberships.map(keyOf));
  const unreported = joins.filter((join) => !reported.has(keyOf(join)));
  // A row that changes its status here forgets its encryption anyway. Of two findings, that it is encrypted counts.
  const findings = encryption
    .filter((row) => !reported.has(keyOf(row)))
    .sort((a, b) => Number(a.encrypted) - Number(b.encrypted));
  const writes = prepared`
    next_generation as (update gateway set generation = generation + 1 returning generation),
    saved_memberships as (
      insert into memberships (bot_id, room_id, status, predecessor, generation)
      select r.*, generation
      from ${records(lastOfEach(memberships, keyOf), prepared`"botId" text, "roomId" text, status text, predecessor text`)},
        next_generation
      on conflict (bot_id, room_id) do update set
        status = excluded.status, predecessor = excluded.predecessor, generation = excluded.generation,
        encrypted = null, updated_at = now()),
    finished_joins as (
      update memberships set status = 'joined', encrypted = null, generation = next_generation.generation, updated_at = now()
      from ${records(unreported, prepared`"botId" text, "roomId" text`)}, next_generation
      where bot_id = "botId" and room_id = "roomId" and status = 'joining'),
    found_encryption as (
      update memberships m set encrypted = r.encrypted or m.encrypted is true, generation = next_generation.generation
      from ${records(lastOfEach(findings, keyOf), prepared`"botId" text, "roomId" text, encrypted boolean`)}, next_generation
      where bot_id = "botId" and room_id = "roomId" and status = 'joined')`;
  return [
    { writes },
    ...(bots.length > 0 ? [writeBots(bots)] : []),
    ...(configs.length > 0 ? [writeConfigs(configs)] : []),
  ];
}
