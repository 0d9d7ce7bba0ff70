import { Kysely, PostgresDialect, type Generated } from 'kysely';
import type { ConfigCause, Membership } from '../model/changes.ts';
import type { InvocationStatus, Step, Trigger, InvocationType } from '../model/invocation.ts';
import type { Job, Task } from '../model/jobs.ts';
import type { JsonObject } from '../support/json.ts';
import type { Logger } from '../support/log.ts';
import { Repeater } from '../support/repeater.ts';
import { Pool } from './pool.ts';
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
    problem: string | null;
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
    warning: string | null;
    undelivered: string | null;
    created_at: Date;
    updated_at: Date;
  };
  set_aside_jobs: {
    id: string;
    bot_id: string;
    room_id: string;
    invocation_id: string | null;
    lane: string;
    kind: Task['kind'];
    job: Job;
    bytes: number;
    error: string;
    created_at: Date;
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

const QUERY_MS = 30_000;
const HEARTBEAT_MS = 1000;
const SILENCE_MS = 4000;

/** Every failure is thrown as a `DatabaseError`. */
export class Database {
  /** For the admin API and other occasional queries. */
  readonly builder: Kysely<Tables>;
  /** Called whenever a connection is lost or refused. */
  onOutage: () => void = () => undefined;
  /**
   * After a failover the old connections may stay open, and say nothing. A slow query looks the same, so one
   * connection is kept for a question that is never slow. If it gets no answer, all are replaced.
   */
  readonly heartbeat: Repeater;
  private isBeating = true;
  private readonly pools: Readonly<Record<'queue' | 'builder' | 'heartbeat', Pool>>;
  private readonly texts = new Map<string, { name: string; text: string }>();

  constructor(url: string, log: Logger) {
    const onLost = (): void => this.onOutage();
    this.pools = {
      queue: new Pool(url, { size: 6, queryMs: QUERY_MS, session: QUEUE_SESSION, onLost }),
      builder: new Pool(url, { size: 3, queryMs: QUERY_MS, onLost }),
      heartbeat: new Pool(url, { size: 1, queryMs: SILENCE_MS, onLost }),
    };
    this.builder = new Kysely({ dialect: new PostgresDialect({ pool: this.pools.builder }) });
    this.heartbeat = new Repeater(
      HEARTBEAT_MS,
      () => this.beat(),
      (error) => log.warn({ err: error }, 'lost the database, and closed its connections'),
    );
  }

  /** Runs a statement on a command's way. It is planned once per connection, as planning would cost more than the run. */
  async run<Row>(statement: Statement<Row>): Promise<Row[]> {
    const values: unknown[] = [];
    const key = statement.collect(values);
    const known = this.texts.get(key) ?? { name: `s${this.texts.size}`, text: statement.text() };
    this.texts.set(key, known);
    return this.pools.queue.query<Row>({ name: known.name, text: known.text, values });
  }

  /** As `run`, for a statement that always yields one row. */
  async one<Row>(statement: Statement<Row>): Promise<Row> {
    return (await this.run(statement))[0] as Row;
  }

  /** Whether both the queue and the API get answers from a database that takes writes. */
  async isReady(): Promise<boolean> {
    const answers = [this.pools.queue, this.pools.builder].map((pool) =>
      pool.isWritable().catch(() => false),
    );
    return (await Promise.all(answers)).every(Boolean);
  }

  async close(): Promise<void> {
    await this.heartbeat.stop();
    await Promise.all([this.builder.destroy(), ...Object.values(this.pools).map((pool) => pool.end())]);
  }

  private async beat(): Promise<void> {
    const wasBeating = this.isBeating;
    try {
      if (!(await this.pools.heartbeat.isWritable())) throw new Error('It takes no writes.');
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
