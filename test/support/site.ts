import pg from 'pg';
import { expect, inject } from 'vitest';
import { prepareInstallation } from '../../dev/installation.ts';
import { createDatabase } from '../../dev/postgres.ts';
import { startGateway } from '../../src/gateway.ts';
import { Cleanup } from '../../src/support/cleanup.ts';
import { freePort } from '../../dev/ports.ts';
import { SECRET, startBackend } from './backend.ts';

export const SERVER = 'a.example';
export const ECHO = { name: 'echo', arguments: [{ name: 'text', rest: true }] };
export const echo = (call) => call.arguments && { text: call.arguments.text };

/** A gateway with its own database and a backend, to put in front of either homeserver. */
export class Site {
  cleanup = new Cleanup();
  logs = [];
  botCount = 0;
  installation;
  env;
  backend;
  gateway;
  pool;

  async prepare(databaseUrl?, serverName = SERVER) {
    this.installation = await prepareInstallation(serverName, this.cleanup);
    this.env = {
      ...this.installation.env,
      BOTGATE_DATABASE_URL: databaseUrl ?? (await createDatabase(inject('postgresUrl'))),
      BOTGATE_LOG_LEVEL: 'debug',
    };
    this.pool = new pg.Pool({ connectionString: this.env.BOTGATE_DATABASE_URL, max: 1 }).on(
      'error',
      () => {},
    );
    this.cleanup.add(() => this.pool.end());
    this.backend = await startBackend(this.cleanup);
  }

  async start(env = {}) {
    this.gateway = await this.startReplica(env);
  }

  async startReplica(env) {
    const gateway = await startGateway(
      { ...this.env, ...env },
      { write: (line) => this.logs.push(JSON.parse(line)) },
    );
    this.cleanup.add(() => gateway.stop());
    return gateway;
  }

  /** Settings for a further replica. */
  async otherPorts() {
    return { BOTGATE_PORT: String(await freePort()), BOTGATE_API_PORT: String(await freePort()) };
  }

  async sql(text, ...values) {
    return (await this.pool.query(text, values)).rows;
  }

  async api(method, path, body?, headers = {}) {
    const isRaw = typeof body === 'string' || body instanceof Uint8Array;
    const response = await fetch(path.startsWith('http') ? path : this.installation.apiUrl + path, {
      method,
      headers: {
        authorization: `Bearer ${this.installation.adminToken}`,
        'content-type': 'application/json',
        ...headers,
      },
      body: isRaw ? body : JSON.stringify(body),
    });
    const text = await response.text();
    return { status: response.status, headers: response.headers, body: text ? JSON.parse(text) : undefined };
  }

  /** Saves a bot whose webhooks go to `handler`. Unless told otherwise it has the one command `echo`. */
  async addBot(manifest = {}, handler = echo) {
    const id = manifest.id ?? `b${++this.botCount}`;
    const backend = this.backend.add(id, handler);
    const save = async (changes = {}) => {
      const whole = { commands: [ECHO], rate_limit: false, ...manifest, ...changes };
      const saved = await this.api('PUT', `/bots/${id}`, {
        ...whole,
        webhook: { url: backend.url, secret: SECRET, ...whole.webhook },
      });
      expect(saved.body.issues ?? saved.body.error).toBeUndefined();
      return saved.body;
    };
    const invocations = async () => (await this.api('GET', `/invocations?bot=${id}`)).body.items;
    const lastInvocation = async () =>
      (await this.api('GET', `/invocations/${(await invocations())[0].id}`)).body;
    return Object.assign(backend, { id, userId: (await save()).user_id, save, invocations, lastInvocation });
  }

  callback(call, body, headers = {}) {
    return this.api('POST', call.callback.url, body, {
      authorization: `Bearer ${call.callback.token}`,
      ...headers,
    });
  }

  async tokenFor({ id }) {
    return (await this.api('POST', `/bots/${id}/tokens`)).body.token;
  }

  /** The Matrix API with a token. A path with no `/_matrix` is below `/_matrix/client/v3`. */
  matrix(token, apiUrl = this.installation.apiUrl) {
    return (method, path, body?, headers = {}) => {
      const url = new URL(apiUrl).origin + (path.startsWith('/_matrix') ? path : `/_matrix/client/v3${path}`);
      return this.api(method, url, body, { authorization: `Bearer ${token}`, ...headers });
    };
  }

  async hasWork() {
    return (await this.sql('select from lanes limit 1')).length > 0;
  }
}
