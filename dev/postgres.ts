import { randomUUID } from 'node:crypto';
import pg from 'pg';
import { startEmbeddedPostgres } from '../src/store/embedded.ts';
import type { Cleanup } from '../src/support/cleanup.ts';
import { tryContainer } from './docker.ts';
import { scratchFolder } from './scratch.ts';

/** Starts a throwaway Postgres, in a container if Docker can start one, and returns its URL. POSTGRES_HOME names another build. */
export async function startPostgres(cleanup: Cleanup): Promise<string> {
  const home = process.env.POSTGRES_HOME;
  const container = home
    ? undefined
    : await tryContainer('Postgres', async () => {
        const { PostgreSqlContainer } = await import('@testcontainers/postgresql');
        return new PostgreSqlContainer('postgres:17-alpine').start();
      });
  if (container) {
    cleanup.add(() => container.stop());
    return container.getConnectionUri();
  }
  const embedded = await startEmbeddedPostgres(scratchFolder(cleanup), undefined, home);
  cleanup.add(() => embedded.stop());
  return embedded.url;
}

/** Creates an empty database on a server, and returns its URL. */
export async function createDatabase(serverUrl: string, options = ''): Promise<string> {
  const url = new URL(serverUrl);
  const admin = new pg.Client(serverUrl);
  await admin.connect();
  url.pathname = `/test_${randomUUID().slice(0, 8)}`;
  await admin.query(`create database ${url.pathname.slice(1)} ${options}`);
  await admin.end();
  return url.href;
}
