import { Migrator, sql } from 'kysely';
import { migrations } from '../../migrations/index.ts';
import { explain, Refusal } from '../support/refusal.ts';
import type { Database } from './database.ts';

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
