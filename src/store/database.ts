import { Kysely, PostgresDialect, sql } from 'kysely';
import type { Logger } from '../support/log.ts';
import { Repeater } from '../support/repeater.ts';
import { Pool, type PoolOptions } from './pool.ts';
import type { Tables } from './tables.ts';

// Queue tables swing between empty and large faster than their statistics follow. A plan that was
// prepared while one was empty would go on scanning it whole. Only a plain index scan marks the dead
// entries that a lane leaves behind, so that the next one skips them.
const QUEUE_SESSION =
  'set enable_seqscan = off; set enable_bitmapscan = off; set jit = off; set plan_cache_mode = force_generic_plan';

const QUERY_MS = 30_000;
const HEARTBEAT_MS = 1000;
const SILENCE_MS = 4000;

async function isWritable(db: Kysely<Tables>): Promise<boolean> {
  const { writable } = await db
    .selectNoFrom(sql<boolean>`current_setting('transaction_read_only') = 'off'`.as('writable'))
    .executeTakeFirstOrThrow();
  return writable;
}

/** Every failure is thrown as a `DatabaseError`. */
export class Database {
  /**
   * For the queue. Each statement is planned once per connection, as planning would cost more than the run. Every
   * distinct text is kept, so pass a list as one parameter (`= any (...)`), never with `in`.
   */
  readonly prepared: Kysely<Tables>;
  /** For the admin API and other occasional queries. */
  readonly unprepared: Kysely<Tables>;
  /** Called whenever a connection is lost or refused. */
  onOutage: () => void = () => undefined;
  /**
   * After a failover the old connections may stay open, and say nothing. A slow query looks the same, so one
   * connection is kept for a question that is never slow. If it gets no answer, all are replaced.
   */
  readonly heartbeat: Repeater;
  private isBeating = true;
  private readonly pools: Readonly<Record<'prepared' | 'unprepared' | 'heartbeat', Pool>>;

  constructor(url: string, log: Logger) {
    const newPool = (options: PoolOptions): Pool =>
      new Pool(url, { ...options, onLost: () => this.onOutage() });
    const kyselyOn = (pool: Pool): Kysely<Tables> => new Kysely({ dialect: new PostgresDialect({ pool }) });
    this.pools = {
      prepared: newPool({ size: 6, queryMs: QUERY_MS, session: QUEUE_SESSION, prepares: true }),
      unprepared: newPool({ size: 3, queryMs: QUERY_MS }),
      heartbeat: newPool({ size: 1, queryMs: SILENCE_MS }),
    };
    this.prepared = kyselyOn(this.pools.prepared);
    this.unprepared = kyselyOn(this.pools.unprepared);
    const probe = kyselyOn(this.pools.heartbeat);
    this.heartbeat = new Repeater(
      HEARTBEAT_MS,
      () => this.beat(probe),
      (error) => log.warn({ err: error }, 'lost the database, and closed its connections'),
    );
  }

  /** Whether both the queue and the API get answers from a database that takes writes. */
  async isReady(): Promise<boolean> {
    const answers = [this.prepared, this.unprepared].map((db) => isWritable(db).catch(() => false));
    return (await Promise.all(answers)).every(Boolean);
  }

  async close(): Promise<void> {
    await this.heartbeat.stop();
    await Promise.all(Object.values(this.pools).map((pool) => pool.end()));
  }

  private async beat(probe: Kysely<Tables>): Promise<void> {
    const wasBeating = this.isBeating;
    try {
      if (!(await isWritable(probe))) throw new Error('It takes no writes.');
      this.isBeating = true;
    } catch (error) {
      this.isBeating = false;
      this.pools.heartbeat.reset();
      // Connections that were made since are of no worse an origin than this one's next try.
      if (!wasBeating) return;
      for (const pool of Object.values(this.pools)) pool.reset();
      this.onOutage();
      throw error;
    }
  }
}
