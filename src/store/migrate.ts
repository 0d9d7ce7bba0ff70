import { setTimeout as sleep } from 'node:timers/promises';
import { Migrator, sql } from 'kysely';
import { migrations } from '../../migrations/index.ts';
import type { Logger } from '../support/log.ts';
import { explain, Refusal } from '../support/refusal.ts';
import { Outage, type Database } from './database.ts';
import { prepared } from './statement.ts';

/** Gives a database that is starting at the same time a while to come up. Whatever is still wrong then, `migrate` reports. */
export async function awaitDatabase(db: Database, seconds: number, log: Logger): Promise<void> {
  for (const deadline = Date.now() + seconds * 1000; Date.now() < deadline; await sleep(1000)) {
    try {
      return void (await db.run(prepared`select`));
    } catch (error) {
      if (!(error instanceof Outage)) return;
      log.warn({ cause: error.message }, 'waiting for the database');
    }
  }
}

/** Brings the schema up to date. Kysely holds an advisory lock meanwhile, so replicas may start together. */
export async function migrate(db: Database): Promise<void> {
  const provider = { getMigrations: () => Promise.resolve(migrations) };
  const { error } = await new Migrator({ db: db.builder, provider }).migrateToLatest();
  if (error) throw Refusal.invalid(`BOTGATE_DATABASE_URL: cannot prepare the database: ${explain(error)}`);
}

/** Ties the database to the first key that it is opened with, as no other could decrypt its secrets. */
export async function checkSecretKey(db: Database, fingerprint: string): Promise<void> {
  const stored = await db.builder
    .updateTable('gateway')
    .set({ key_fingerprint: sql`coalesce(key_fingerprint, ${fingerprint})` })
    .returning('key_fingerprint')
    .executeTakeFirstOrThrow();
  if (stored.key_fingerprint !== fingerprint) {
    throw Refusal.invalid(
      "BOTGATE_SECRET_KEY: is not the key that this database's secrets are encrypted with",
    );
  }
}

/** Changes nothing. The fingerprint is null until a gateway has used the database. */
export async function inspectDatabase(
  db: Database,
): Promise<{ version: string; fingerprint: string | null }> {
  const { version, isPrepared } = await db.one(prepared<{ version: string; isPrepared: boolean }>`
    select current_setting('server_version') as version, to_regclass('gateway') is not null as "isPrepared"`);
  const row = isPrepared
    ? await db.builder.selectFrom('gateway').select('key_fingerprint').executeTakeFirst()
    : undefined;
  return { version, fingerprint: row?.key_fingerprint ?? null };
}
