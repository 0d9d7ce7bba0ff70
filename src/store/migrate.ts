import { setTimeout as sleep } from 'node:timers/promises';
import { Kysely, Migrator, PostgresDialect, sql } from 'kysely';
import { migrations } from '../../migrations/index.ts';
import type { Logger } from '../support/log.ts';
import { explain, Refusal } from '../support/refusal.ts';
import { cureForDatabase, schemaIn } from './connection.ts';
import type { StoredKeys } from './key-rotation.ts';
import { Pool } from './pool.ts';
import type { Tables } from './tables.ts';

/** Something about a database that rules it out, and what to do about it. */
export interface DatabaseProblem {
  readonly cause: string;
  readonly cure: string;
}

export interface Inspection {
  readonly version: string;
  readonly keys: StoredKeys;
  readonly unfitness?: DatabaseProblem;
}

// Uneven, or a pooler that deals out two connections in turn would always give each of ours the same.
const TURNS = [0, 1, 1, 0, 0, 0, 1, 0, 1, 1];

/** These connections set nothing, which a pooler could hand on to others, and a migration may take its time. */
async function withConnections<T>(url: string, work: (db: Kysely<Tables>) => Promise<T>): Promise<T> {
  const db = new Kysely<Tables>({ dialect: new PostgresDialect({ pool: new Pool(url, { size: 2 }) }) });
  try {
    return await work(db);
  } finally {
    await db.destroy();
  }
}

/** Two connections that take turns keep one server process each, unless a pooler deals them out by the transaction. */
function keepsSessions(db: Kysely<Tables>): Promise<boolean> {
  return db.connection().execute((first) =>
    db.connection().execute(async (second) => {
      const seen: number[] = [];
      for (const turn of TURNS) {
        const { rows } = await sql<{ pid: number }>`select pg_backend_pid() as pid`.execute(
          turn ? second : first,
        );
        seen.push(rows[0]?.pid ?? 0);
      }
      return seen[0] !== seen[1] && seen.every((pid, i) => pid === seen[TURNS[i] ?? 0]);
    }),
  );
}

async function unfitnessOf(db: Kysely<Tables>, encoding: string): Promise<DatabaseProblem | undefined> {
  // SQL_ASCII stores whatever bytes it is given, and so UTF-8 too.
  if (encoding !== 'UTF8' && encoding !== 'SQL_ASCII') {
    return {
      cause: `the database's encoding is ${encoding}, which cannot hold all that people type`,
      cure: 'use a database in UTF-8: `createdb --encoding=UTF8 --template=template0` makes one, and pg_dump moves the data over',
    };
  }
  if (await keepsSessions(db)) return undefined;
  return {
    cause:
      'it leads to a pooler in transaction mode, such as PgBouncer, and Botgate needs its sessions to last',
    cure: 'connect to Postgres directly, or set pool_mode = session',
  };
}

async function inspect(db: Kysely<Tables>): Promise<Inspection> {
  const { version, encoding, isPrepared } = await db
    .selectNoFrom([
      sql<string>`current_setting('server_version')`.as('version'),
      sql<string>`current_setting('server_encoding')`.as('encoding'),
      sql<boolean>`to_regclass('gateway') is not null`.as('isPrepared'),
    ])
    .executeTakeFirstOrThrow();
  // It may not have been migrated yet, and lack a column.
  const row = isPrepared ? await db.selectFrom('gateway').selectAll().executeTakeFirst() : undefined;
  const keys = { inForce: row?.key_fingerprint ?? null, previous: row?.previous_fingerprint ?? null };
  return { version, keys, unfitness: await unfitnessOf(db, encoding) };
}

/** Why a database does not open with the keys that have these fingerprints, if it does not. */
export function keyProblem(
  { inForce, previous }: StoredKeys,
  fingerprints: readonly string[],
): DatabaseProblem | undefined {
  if (inForce !== null && !fingerprints.includes(inForce)) {
    return {
      cause: "is not the key that this database's secrets are encrypted with",
      cure: 'set BOTGATE_SECRET_KEY to the key in force, which is the new one if a change has begun. To change keys, give the old one as BOTGATE_PREVIOUS_SECRET_KEY beside the new',
    };
  }
  if (previous === null || fingerprints.includes(previous)) return undefined;
  return {
    cause: 'has not replaced the key before it in all secrets yet',
    cure: 'keep that key as BOTGATE_PREVIOUS_SECRET_KEY until `botgate doctor` says that it can be removed',
  };
}

/** The schema that holds the gateway's tables, or is to. Kysely would take another schema's migrations for its own. */
async function ownSchema(db: Kysely<Tables>, wanted: string | undefined): Promise<string> {
  const find = async (): Promise<string | null> => {
    const { rows } = await sql<{ name: string | null }>`
      select coalesce((select nspname from pg_namespace n join pg_class c on relnamespace = n.oid
        where c.oid = to_regclass('kysely_migration')), current_schema()) as name`.execute(db);
    return rows[0]?.name ?? null;
  };
  // Another replica may be making it too, so only a schema that is still missing afterwards is an error.
  const failure =
    wanted && !(await find())
      ? await db.schema.createSchema(wanted).ifNotExists().execute().catch(explain)
      : undefined;
  const name = await find();
  if (name) return name;
  throw new Error(
    `${failure ?? 'No schema of its search_path exists'}. Create the schema, and let this user own it`,
  );
}

/** Changes nothing. */
export function inspectDatabase(url: string): Promise<Inspection> {
  return withConnections(url, inspect);
}

/** Gives a database that is starting at the same time a while to come up. Whatever is still wrong then, `prepareDatabase` reports. */
export async function awaitDatabase(url: string, seconds: number, log: Logger): Promise<void> {
  for (const deadline = Date.now() + seconds * 1000; Date.now() < deadline; await sleep(1000)) {
    try {
      return void (await withConnections(url, (db) => sql`select`.execute(db)));
    } catch (error) {
      log.warn({ cause: explain(error) }, 'waiting for the database');
    }
  }
}

/**
 * Brings the schema up to date. Kysely holds an advisory lock meanwhile, so replicas may start together. The
 * database is tied to the first key that it is opened with, until that is changed through the previous one.
 */
export function prepareDatabase(url: string, fingerprints: readonly [string, ...string[]]): Promise<void> {
  const refuse = (error: unknown): never => {
    const cure = cureForDatabase(error);
    throw Refusal.invalid(
      `BOTGATE_DATABASE_URL: cannot prepare the database: ${explain(error)}${cure ? `. The cure: ${cure}.` : ''}`,
    );
  };
  return withConnections(url, async (db) => {
    const { unfitness } = await inspect(db).catch(refuse);
    if (unfitness)
      throw Refusal.invalid(`BOTGATE_DATABASE_URL: ${unfitness.cause}. The cure: ${unfitness.cure}.`);
    const provider = { getMigrations: () => Promise.resolve(migrations) };
    const migrationTableSchema = await ownSchema(db, schemaIn(url)).catch(refuse);
    const { error } = await new Migrator({ db, provider, migrationTableSchema }).migrateToLatest();
    if (error) refuse(error);
    const stored = await db
      .updateTable('gateway')
      .set({ key_fingerprint: sql`coalesce(key_fingerprint, ${fingerprints[0]})` })
      .returning(['key_fingerprint as inForce', 'previous_fingerprint as previous'])
      .executeTakeFirstOrThrow();
    const problem = keyProblem(stored, fingerprints);
    if (problem) throw Refusal.invalid(`BOTGATE_SECRET_KEY: ${problem.cause}. The cure: ${problem.cure}.`);
  });
}
