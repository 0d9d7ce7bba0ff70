import type { PostgresPool, PostgresPoolClient } from 'kysely';
import pg from 'pg';
import { DatabaseError } from '../model/failure.ts';
import { explain } from '../support/refusal.ts';
import { schemaIn } from './connection.ts';

export interface PoolOptions {
  readonly size: number;
  /** A query that takes longer fails, and its connection is closed. */
  readonly queryMs?: number;
  /** SQL that each connection runs first. */
  readonly session?: string;
  /** Names each statement after its text, so that a connection parses and plans it only once. */
  readonly prepares?: boolean;
  readonly onLost?: () => void;
}

const CONNECT_MS = 10_000;
// Connection, login, operator and system errors, less a cancelled query; a standby; and a pooler that mixes sessions.
const LOST_CODES = /^(08|28|57P|58|25006|26000|42P05)/;

const types = new pg.TypeOverrides();
types.setTypeParser(pg.types.builtins.INT8, Number);

/** Connections to Postgres. One that has failed is never used again, and every failure is a `DatabaseError`. */
export class Pool implements PostgresPool {
  private readonly inner: pg.Pool;
  private readonly clients = new Set<pg.PoolClient>();
  private readonly statementNames = new Map<string, string>();
  private ending: Promise<void> | undefined;

  constructor(
    url: string,
    private readonly options: PoolOptions,
  ) {
    const { size, queryMs, session = '', onLost } = options;
    // Postgres has its own limit, or a statement that we gave up on would go on waiting for its lock.
    const limit = queryMs ? `set statement_timeout = ${queryMs};` : '';
    const schema = schemaIn(url);
    const setUp = `${limit} ${schema ? `set search_path = ${pg.escapeIdentifier(schema)};` : ''} ${session}`;
    this.inner = new pg.Pool({
      connectionString: url,
      connectionTimeoutMillis: Math.min(queryMs ?? CONNECT_MS, CONNECT_MS),
      keepAlive: true,
      max: size,
      query_timeout: queryMs,
      types,
      // eslint-disable-next-line @typescript-eslint/no-misused-promises -- pg awaits this hook; its types lag behind.
      onConnect: (client) => client.query(setUp),
    })
      .on('error', () => onLost?.())
      // A connection that breaks while in use reports to its query; unheard, it would also end the process.
      .on('connect', (client) => this.clients.add(client.on('error', () => undefined)))
      .on('remove', (client) => this.clients.delete(client));
  }

  async connect(): Promise<PostgresPoolClient> {
    const client = await this.inner.connect().catch((error: unknown) => {
      throw this.failure(error, true);
    });
    let isLost = false;
    const query = (text: string, values: unknown[]): Promise<unknown> =>
      client.query({ name: this.statementName(text), text, values }).catch((error: unknown) => {
        isLost = !(error instanceof pg.DatabaseError) || LOST_CODES.test(error.code ?? '');
        throw this.failure(error, isLost);
      });
    return { query: query as unknown as PostgresPoolClient['query'], release: () => client.release(isLost) };
  }

  /** Cuts every connection. The queries on them fail at once. */
  reset(): void {
    for (const client of this.clients) client.connection.stream.destroy();
  }

  end(): Promise<void> {
    return (this.ending ??= this.inner.end());
  }

  private statementName(text: string): string | undefined {
    if (!this.options.prepares) return undefined;
    let name = this.statementNames.get(text);
    if (name === undefined) this.statementNames.set(text, (name = `s${this.statementNames.size}`));
    return name;
  }

  private failure(error: unknown, isLost: boolean): DatabaseError {
    if (isLost) this.options.onLost?.();
    const { code, table } = error instanceof pg.DatabaseError && !isLost ? error : ({} as pg.DatabaseError);
    return new DatabaseError(
      `The database ${isLost ? 'is unavailable' : 'answered'}: ${explain(error)}`,
      code,
      table,
    );
  }
}
