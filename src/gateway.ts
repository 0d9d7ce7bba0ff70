import { createServer, type RequestListener } from 'node:http';
import { adminApp } from './http/api.ts';
import { Catalogue } from './engine/bots/catalogue.ts';
import { Configs } from './engine/bots/configs.ts';
import { applyFolder } from './engine/bots/apply-folder.ts';
import { Registry } from './engine/bots/registry.ts';
import { BodyPlanner } from './engine/delivery/body-planner.ts';
import { Lanes } from './engine/delivery/lanes.ts';
import { QueueLimit } from './engine/delivery/queue-limit.ts';
import { Recovery } from './engine/delivery/recovery.ts';
import { Runner } from './engine/delivery/job-runner.ts';
import { updateHookOf } from './engine/delivery/update-hook.ts';
import { WebhookClient } from './engine/delivery/webhook-client.ts';
import { Devices } from './engine/encryption/devices.ts';
import { appserviceListener } from './http/appservice/routes.ts';
import { Homeserver } from './matrix/homeserver.ts';
import { PushClock } from './matrix/push-clock.ts';
import { loadRegistration } from './matrix/registration.ts';
import { promptSweeper } from './engine/prompts/expiry.ts';
import { Inbox } from './engine/routing/inbox.ts';
import { Ingest } from './engine/routing/ingest.ts';
import { Lookups } from './engine/routing/lookups.ts';
import { localUrl, readSettings, type Settings } from './settings.ts';
import { Database } from './store/database.ts';
import { startEmbeddedPostgres } from './store/embedded.ts';
import { awaitDatabase, prepareDatabase } from './store/migrate.ts';
import { pruner } from './store/retention.ts';
import { Cleanup } from './support/cleanup.ts';
import { closeServer, listen } from './support/http.ts';
import { createLogger, type Logger } from './support/log.ts';
import { asObject } from './support/json.ts';
import { Metrics } from './support/metrics.ts';
import { explain, Refusal } from './support/refusal.ts';
import { Keyring } from './support/secrets.ts';
import type { DestinationStream } from 'pino';

export interface Gateway {
  /** Finishes what is running, hands over the rest, and closes everything. */
  stop(): Promise<void>;
}

const DRAIN_MS = 15_000;

async function openDatabase(
  settings: Settings,
  keyring: Keyring,
  log: Logger,
  cleanup: Cleanup,
): Promise<Database> {
  let url = settings.databaseUrl;
  if (!url) {
    const embedded = await startEmbeddedPostgres(settings.dataDir);
    cleanup.add(() => embedded.stop());
    url = embedded.url;
  }
  await awaitDatabase(url, settings.databaseWaitS, log);
  await prepareDatabase(url, keyring.fingerprint);
  const db = new Database(url, log);
  cleanup.add(() => db.close());
  db.heartbeat.start();
  return db;
}

async function wire(env: NodeJS.ProcessEnv, cleanup: Cleanup, logTo?: DestinationStream): Promise<void> {
  const settings = readSettings(env);
  const { host, serverName, userPrefix } = settings;
  const log = createLogger(settings.logLevel, logTo);
  const registration = loadRegistration(settings.registration, serverName, userPrefix);
  const keyring = new Keyring(settings.secretKey);
  const db = await openDatabase(settings, keyring, log, cleanup);

  const homeserver = new Homeserver(settings.homeserverUrl, registration);
  const catalogue = new Catalogue(db, keyring, log, (userId) => registration.owns(userId));
  const metrics = new Metrics();
  const lanes = new Lanes(db, catalogue, metrics, log);
  const webhooks = new WebhookClient(settings.webhookAllow, keyring);
  cleanup.add(() => webhooks.close());
  const publicUrl = settings.publicUrl ?? localUrl(host, settings.apiPort);
  const { commit } = lanes;
  const configs = new Configs({ catalogue, commit, keyring, updateHook: updateHookOf(webhooks) });
  const devices = new Devices({ db, homeserver, keyring, log });
  cleanup.add(() => devices.close());
  const planner = new BodyPlanner();
  cleanup.add(() => planner.close());
  const queueLimit = new QueueLimit(db, log);
  const pushes = new PushClock();
  const parts = {
    pushes,
    planner,
    isFull: queueLimit.isFull,
    largeItems: lanes.largeItems,
    lookups: new Lookups(homeserver, devices, log),
    db,
    devices,
    log,
    metrics,
    keyring,
    registration,
    homeserver,
    catalogue,
    webhooks,
    publicUrl,
    commit,
    configs,
  };
  const registry = new Registry({ ...parts, userPrefix, serverName });
  const recovery = new Recovery(parts);
  db.onOutage = () => recovery.afterDatabaseOutage();
  const ingest = new Ingest({ ...parts, onFailure: () => recovery.afterFailedTransaction() });

  await catalogue.refresh();
  if (settings.botsDir) await applyFolder(registry, settings.botsDir, env, log);

  const serve = async (listener: RequestListener, port: number, setting: string): Promise<void> => {
    const server = createServer({ keepAliveTimeout: 130_000 }, listener);
    await listen(server, host, port).catch((error: unknown) => {
      const isPort = ['EADDRINUSE', 'EACCES'].includes(String(asObject(error).code));
      throw Refusal.invalid(`${isPort ? setting : 'BOTGATE_HOST'}: ${explain(error)}`);
    });
    cleanup.add(() => closeServer(server));
  };
  // The API closes after the lanes, since a backend may use its callback before it answers.
  await serve(
    adminApp({ ...parts, registry, adminToken: settings.adminToken }),
    settings.apiPort,
    'BOTGATE_API_PORT',
  );
  lanes.start(new Runner(parts, new Inbox(parts)));
  cleanup.add(() => lanes.stop(DRAIN_MS));
  const appservice = appserviceListener(
    registration.hsToken,
    {
      receive: (events) => ingest.receive(events),
      queryUser: (userId) => registry.claimUser(userId),
    },
    log,
  );
  await serve(appservice, settings.port, 'BOTGATE_PORT');
  log.info(
    { appservice: localUrl(host, settings.port), api: publicUrl, bots: catalogue.ids().length },
    'listening',
  );

  for (const chore of [
    recovery,
    queueLimit.poller,
    promptSweeper(parts),
    pruner(db, settings.retentionDays, log),
  ]) {
    chore.start();
    cleanup.add(() => chore.stop());
  }
}

/** Starts a replica. A bad setting is thrown as a refusal that names it, with everything closed again. */
export async function startGateway(env: NodeJS.ProcessEnv, logTo?: DestinationStream): Promise<Gateway> {
  const cleanup = new Cleanup();
  try {
    await wire(env, cleanup, logTo);
  } catch (error) {
    await cleanup.run();
    throw error;
  }
  return { stop: () => cleanup.run() };
}
