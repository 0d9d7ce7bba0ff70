import type { Changes, Membership, StoredBot, StoredConfig } from '../model/changes.ts';
import { groupBy } from '../support/collections.ts';
import { writeConfigs } from './configs.ts';
import type { Database } from './database.ts';
import { lastOfEach, records, startsWith, type Fragment } from './fragments.ts';
import { dropJobs } from './jobs.ts';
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
        select bot_id as "botId", room_id as "roomId", status, predecessor, encrypted, problem
        from memberships where generation > ${after}) m) as memberships
    from gateway`);
}

/** A later bot with the same ID is another bot, and must find nothing of this one's. */
const FORGET_DELETED_BOTS = prepared`
  revoked_tokens as (delete from bot_tokens using deleted_bots b where bot_id = b.id),
  forgotten_devices as (delete from devices using deleted_bots b where bot_id = b.id),
  forgotten_configs as (delete from configs using deleted_bots b where bot_id = b.id),
  forgotten_history as (delete from config_history using deleted_bots b where bot_id = b.id),
  forgotten_prompts as (delete from prompts using deleted_bots b where bot_id = b.id),
  forgotten_keys as (delete from keyed_events using deleted_bots b where bot_id = b.id),
  forgotten_set_aside as (delete from set_aside_jobs using deleted_bots b where bot_id = b.id),
  forgotten_counters as (
    delete from counters using deleted_bots b, unnest(array['commands', 'antispam', 'notices', 'exchanges']) kind
    where ${startsWith(prepared`name`, prepared`kind`, prepared`b.id`)}),
  forgotten_names as (
    delete from once using deleted_bots b, unnest(array['actions', 'deaf']) kind
    where ${startsWith(prepared`name`, prepared`kind`, prepared`b.id`)}),
  ${dropJobs(
    prepared`select lane, position from deleted_bots b, unnest(array['calls', 'outbox']) queue, jobs
      where ${startsWith(prepared`lane`, prepared`queue`, prepared`b.id`)} and job -> 'task' ->> 'kind' <> 'leave'`,
    prepared`'The bot was deleted.'`,
  )}`;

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
      deleted_bots as (select id from saved_bots where deleted),
      ${FORGET_DELETED_BOTS}`,
    premise: prepared`(select count(*) from saved_bots) = ${bots.length}`,
  };
}

export function writeCatalogue({
  bots = [],
  configs = [],
  memberships = [],
  joins = [],
  encryption = [],
  roomProblems = [],
}: Changes): Fragment[] {
  if ([bots, configs, memberships, joins, encryption, roomProblems].every((rows) => rows.length === 0))
    return [];
  const keyOf = (row: Pick<Membership, 'botId' | 'roomId'>): string => `${row.botId} ${row.roomId}`;
  const reported = new Set(memberships.map(keyOf));
  const unreported = joins.filter((join) => !reported.has(keyOf(join)));
  // A row that changes its status here starts afresh anyway, and a statement can write a row only once.
  const findings = [...groupBy([...encryption, ...roomProblems], (row) => [keyOf(row)])].flatMap(
    ([key, rows]) => {
      const flags = rows.flatMap((row) => ('encrypted' in row ? row.encrypted : []));
      const problem = rows.findLast((row) => 'problem' in row);
      // Of two findings, that it is encrypted counts.
      const encrypted = flags.length > 0 ? flags.includes(true) : null;
      return reported.has(key)
        ? []
        : { ...rows[0], ...problem, encrypted, hasProblem: problem !== undefined };
    },
  );
  const writes = prepared`
    next_generation as (update gateway set generation = generation + 1 returning generation),
    saved_memberships as (
      insert into memberships (bot_id, room_id, status, predecessor, generation)
      select r.*, generation
      from ${records(lastOfEach(memberships, keyOf), prepared`"botId" text, "roomId" text, status text, predecessor text`)},
        next_generation
      on conflict (bot_id, room_id) do update set
        status = excluded.status, predecessor = excluded.predecessor, generation = excluded.generation,
        encrypted = null, problem = null, updated_at = now()),
    finished_joins as (
      update memberships set status = 'joined', encrypted = null, problem = null,
        generation = next_generation.generation, updated_at = now()
      from ${records(unreported, prepared`"botId" text, "roomId" text`)}, next_generation
      where bot_id = "botId" and room_id = "roomId" and status = 'joining'),
    saved_findings as (
      update memberships m set generation = next_generation.generation,
        encrypted = case when r.encrypted is null or status <> 'joined' then m.encrypted
                         else r.encrypted or m.encrypted is true end,
        problem = case when "hasProblem" then r.problem else m.problem end
      from ${records(findings, prepared`"botId" text, "roomId" text, encrypted boolean, "hasProblem" boolean, problem text`)},
        next_generation
      where bot_id = "botId" and room_id = "roomId" and status <> 'left')`;
  return [
    { writes },
    ...(bots.length > 0 ? [writeBots(bots)] : []),
    ...(configs.length > 0 ? [writeConfigs(configs)] : []),
  ];
}
