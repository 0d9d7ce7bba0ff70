import { Kysely, PostgresDialect, type Generated } from 'kysely';
import pg from 'pg';
import type { ConfigCause, Membership } from '../model/changes.ts';
import type { InvocationStatus, Step, Trigger, InvocationType } from '../model/invocation.ts';
import type { JsonObject } from '../support/json.ts';
import type { Logger } from '../support/log.ts';
import { explain } from '../support/refusal.ts';
import type { Statement } from './statement.ts';

/** The tables and columns that are reached through the query builder. */
export interface Tables {
  gateway: { generation: number; key_fingerprint: string | null };
  bot_tokens: { id: string; bot_id: string; name: string; hash: Buffer; created_at: Generated<Date> };
  memberships: {
    bot_id: string;
    room_id: string;
    status: Membership['status'];
    encrypted: boolean | null;
    updated_at: Date;
  };
  config_history: {
    bot_id: string;
    room_id: string;
    revision: number;
    sealed: string;
    cause: ConfigCause;
    created_at: Date;
  };
  adverts: { bot_id: string; room_id: string; digest: string | null; problem: string | null };
  invocations: {
    id: string;
    type: InvocationType;
    bot_id: string;
    room_id: string;
    trigger: Trigger | null;
    data: JsonObject;
    status: InvocationStatus;
    error: string | null;
    created_at: Date;
    updated_at: Date;
  };
  invocation_steps: {
    invocation_id: string;
    number: number;
    kind: Step['kind'];
    detail: JsonObject;
    created_at: Date;
  };
}

// Queue tables swing between empty and large faster than their statistics follow. A plan that was
// prepared while one was empty would go on scanning it whole. Only a plain index scan marks the dead
// entries that a lane leaves behind, so that the next one skips them.
const QUEUE_SESSION =
  'set enable_seqscan = off; set enable_bitmapscan = off; set jit = off; set plan_cache_mode = force_generic_plan';

/** The database could not be reached, or is shutting down. The same statement may well succeed later. */
export class Outage extends Error {}

function isOutage(error: unknown): boolean {
  // Classes 08, 53, 57 and 58 are connection, resource, operator and system errors; 25006 is a standby.
  return !(error instanceof pg.DatabaseError) || /^(08|5[378]|25006)/.test(error.code ?? '');
}

export class Database {
  /** For the admin API and other occasional queries. */
  readonly builder: Kysely<Tables>;
  /** Called whenever a connection is lost or refused. */
  onOutage: () => void = () => undefined;
  private readonly queuePool: pg.Pool;
  private readonly texts = new Map<string, { name: string; text: string }>();

  constructor(url: string, log: Logger) {
    const types = new pg.TypeOverrides();
    types.setTypeParser(pg.types.builtins.INT8, Number);
    const open = (config: pg.PoolConfig): pg.Pool =>
      new pg.Pool({
        connectionString: url,
        connectionTimeoutMillis: 10_000,
        keepAlive: true,
        types,
        ...config,
      })
        .on('error', (error) => {
          log.warn({ err: error }, 'lost a database connection');
          this.onOutage();
        })
        // A connection that breaks while in use reports to its query; unheard, it would also end the process.
        .on('connect', (client) => client.on('error', () => undefined));

    this.builder = new Kysely({ dialect: new PostgresDialect({ pool: open({ max: 4 }) }) });
    this.queuePool = open({
      max: 6,
      query_timeout: 30_000,
      // eslint-disable-next-line @typescript-eslint/no-misused-promises -- pg awaits this hook; its types lag behind.
      onConnect: (client) => client.query(QUEUE_SESSION),
    });
  }

  /** Runs a statement on a command's way. It is planned once per connection, as planning would cost more than the run. */
  async run<Row>(statement: Statement<Row>): Promise<Row[]> {
    const values: unknown[] = [];
    const key = statement.collect(values);
    const known = this.texts.get(key) ?? { name: `s${this.texts.size}`, text: statement.text() };
    this.texts.set(key, known);
    try {
      return (await this.queuePool.query({ name: known.name, text: known.text, values })).rows as Row[];
    } catch (error) {
      if (!isOutage(error)) throw error;
      this.onOutage();
      throw new Outage(`The database is unavailable: ${explain(error)}`);
    }
  }

  /** As `run`, for a statement that always yields one row. */
  async one<Row>(statement: Statement<Row>): Promise<Row> {
    return (await this.run(statement))[0] as Row;
  }

  async close(): Promise<void> {
    await Promise.all([this.builder.destroy(), this.queuePool.end()]);
  }
}
