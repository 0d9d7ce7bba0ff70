import { randomBytes } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { type Child, spawnChild } from '../src/support/child-process.ts';
import type { Cleanup } from '../src/support/cleanup.ts';
import type { JsonObject } from '../src/support/json.ts';
import { freePort } from './ports.ts';
import { installPythonPackages } from './python.ts';
import { scratchFolder } from './scratch.ts';

export const SYNAPSE_VERSION = '1.163.2';
const START_MS = 90_000;

export interface SynapseOptions {
  readonly serverName: string;
  readonly registration: JsonObject;
  readonly port?: number;
  /** Further settings. */
  readonly config?: JsonObject;
}

export function installSynapse(say: (line: string) => void): Promise<string> {
  return installPythonPackages([`matrix-synapse==${SYNAPSE_VERSION}`], say);
}

/** The files of a homeserver for one machine: no federation, no key servers, open registration, no rate limits. */
function filesFor(
  folder: string,
  address: string,
  port: number,
  options: SynapseOptions,
): Record<string, string> {
  const unlimited = { per_second: 10_000, burst_count: 10_000 };
  const config = {
    server_name: options.serverName,
    listeners: [
      { port, bind_addresses: [address], type: 'http', resources: [{ names: ['client', 'federation'] }] },
    ],
    database: { name: 'sqlite3', args: { database: `${folder}/homeserver.db` } },
    media_store_path: `${folder}/media`,
    signing_key: `ed25519 a_dev ${randomBytes(32).toString('base64').replace(/=+$/, '')}`,
    macaroon_secret_key: randomBytes(32).toString('hex'),
    log_config: `${folder}/log.yaml`,
    app_service_config_files: [`${folder}/registration.yaml`],
    report_stats: false,
    federation_domain_whitelist: [],
    trusted_key_servers: [],
    presence: { enabled: false },
    enable_registration: true,
    enable_registration_without_verification: true,
    bcrypt_rounds: 4,
    rc_message: unlimited,
    rc_registration: unlimited,
    rc_room_creation: unlimited,
    rc_joins: { local: unlimited },
    rc_joins_per_room: unlimited,
    rc_login: { address: unlimited, account: unlimited },
    rc_invites: { per_room: unlimited, per_user: unlimited, per_issuer: unlimited },
    ...options.config,
  };
  const log = {
    version: 1,
    handlers: { console: { class: 'logging.StreamHandler' } },
    root: { level: 'WARNING', handlers: ['console'] },
  };
  // JSON is YAML.
  return {
    'homeserver.yaml': JSON.stringify(config),
    'log.yaml': JSON.stringify(log),
    'registration.yaml': JSON.stringify(options.registration),
  };
}

export interface Synapse {
  pid(): number;
  readonly url: string;
  /** Stops it cleanly, and starts it again with its data and, if one is given, another registration. */
  restart(registration?: JsonObject): Promise<void>;
}

/** Starts Synapse from its virtual environment on loopback. */
export async function startSynapse(bin: string, options: SynapseOptions, cleanup: Cleanup): Promise<Synapse> {
  const folder = scratchFolder(cleanup);
  const port = options.port ?? (await freePort());
  for (const [name, text] of Object.entries(filesFor(folder, '127.0.0.1', port, options))) {
    writeFileSync(join(folder, name), text);
  }
  const url = `http://127.0.0.1:${port}`;
  let server: Child | undefined;
  cleanup.add(() => server?.stop());
  const restart = async (registration?: JsonObject): Promise<void> => {
    await server?.stop();
    if (registration) writeFileSync(join(folder, 'registration.yaml'), JSON.stringify(registration));
    server = spawnChild(join(bin, 'python'), ['-m', 'synapse.app.homeserver', '-c', 'homeserver.yaml'], {
      cwd: folder,
    });
    for (const deadline = Date.now() + START_MS; server.running && Date.now() < deadline; await sleep(100)) {
      if ((await fetch(`${url}/health`).catch(() => undefined))?.ok) return;
    }
    throw new Error(`Synapse did not start: ${server.output}`);
  };
  await restart();
  return { url, restart, pid: () => server?.pid ?? 0 };
}

/** As `startSynapse`, in a container that reaches the gateway through a tunnel to this machine. */
export async function startSynapseContainer(
  options: SynapseOptions,
  cleanup: Cleanup,
): Promise<Omit<Synapse, 'pid'>> {
  const { GenericContainer, TestContainers, Wait } = await import('testcontainers');
  const { port } = new URL(String(options.registration.url));
  await TestContainers.exposeHostPorts(Number(port));
  const registration = { ...options.registration, url: `http://host.testcontainers.internal:${port}` };
  const files = Object.entries(filesFor('/data', '0.0.0.0', 8008, { ...options, registration }));
  const container = await new GenericContainer(`matrixdotorg/synapse:v${SYNAPSE_VERSION}`)
    .withEnvironment({ UID: '0', GID: '0' })
    .withCopyContentToContainer(files.map(([name, content]) => ({ content, target: `/data/${name}` })))
    .withExposedPorts({ container: 8008, host: options.port ?? (await freePort()) })
    .withWaitStrategy(Wait.forHttp('/health', 8008))
    .withStartupTimeout(START_MS)
    .start();
  cleanup.add(() => container.stop());
  return {
    url: `http://${container.getHost()}:${container.getMappedPort(8008)}`,
    async restart(next) {
      const content = JSON.stringify({ ...next, url: registration.url });
      if (next) await container.copyContentToContainer([{ content, target: '/data/registration.yaml' }]);
      await container.restart();
    },
  };
}
