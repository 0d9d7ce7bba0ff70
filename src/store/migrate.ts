import { setTimeout as sleep } from 'node:timers/promises';
import { Kysely, Migrator, PostgresDialect, sql } from 'kysely';
import { migrations } from '../../migrations/index.ts';
import type { Logger } from '../support/log.ts';
import { explain, Refusal } from '../support/refusal.ts';
import { Pool } from './pool.ts';
import type { Tables } from './tables.ts';

/** Something about a database that rules it out, and what to do about it. */
export interface DatabaseProblem {
  readonly cause: string;
  readonly cure: string;
}

export interface Inspection {
  readonly version: string;
  /** Null until a gateway has used the database. */
  readonly fingerprint: string | null;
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
  const row = isPrepared
    ? await db.selectFrom('gateway').select('key_fingerprint').executeTakeFirst()
    : undefined;
  return { version, fingerprint: row?.key_fingerprint ?? null, unfitness: await unfitnessOf(db, encoding) };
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
 * database is tied to the first key that it is opened with, as no other could decrypt its secrets.
 */
export function prepareDatabase(url: string, fingerprint: string): Promise<void> {
  const refuse = (error: unknown): never => {
    throw Refusal.invalid(`BOTGATE_DATABASE_URL: cannot prepare the database: ${explain(error)}`);
  };
  return withConnections(url, async (db) => {
    const { unfitness } = await inspect(db).catch(refuse);
    if (unfitness)
      throw Refusal.invalid(`BOTGATE_DATABASE_URL: ${unfitness.cause}. The cure: ${unfitness.cure}.`);
    const provider = { getMigrations: () => Promise.resolve(migrations) };
    const { error } = await new Migrator({ db, provider }).migrateToLatest();
    if (error) refuse(error);
    const stored = await db
      .updateTable('gateway')
      .set({ key_fingerprint: sql`coalesce(key_fingerprint, ${fingerprint})` })
      .returning('key_fingerprint')
      .executeTakeFirstOrThrow();
    if (stored.key_fingerprint !== fingerprint)
      throw Refusal.invalid(
        "BOTGATE_SECRET_KEY: is not the key that this database's secrets are encrypted with",
      );
  });
}
