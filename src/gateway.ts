import { createServer, type RequestListener } from 'node:http';
import { apiApp, apiRoutes } from './http/api.ts';
import { botOperations } from './http/admin/bots.ts';
import { pingOperations } from './http/admin/ping.ts';
import { roomOperations } from './http/admin/rooms.ts';
import { configOperations } from './http/admin/configs.ts';
import { credentialOperations } from './http/admin/credentials.ts';
import { deviceOperations } from './http/admin/devices.ts';
import { dryRunOperations } from './http/admin/dry-run.ts';
import { invocationOperations } from './http/admin/invocations.ts';
import { jobOperations } from './http/admin/jobs.ts';
import { actionOperations } from './http/backend/actions.ts';
import { backendTokens } from './http/backend/tokens.ts';
import { healthRoutes } from './http/health.ts';
import { claimUser } from './engine/bots/claim-user.ts';
import { Router } from './engine/routing/router.ts';
import { Decrypter } from './engine/routing/decrypt.ts';
import { Arrivals } from './engine/routing/arrivals.ts';
import { BackendAnswers } from './engine/delivery/backend-answers.ts';
import { Calls } from './engine/delivery/calls.ts';
import { RoomEncryption } from './engine/delivery/room-encryption.ts';
import { EventSender } from './engine/delivery/event-sender.ts';
import { Outbox } from './engine/delivery/outbox.ts';
import { Replays } from './engine/delivery/replays.ts';
import { PostedActions } from './engine/delivery/posted-actions.ts';
import { Catalogue } from './engine/bots/catalogue.ts';
import { Configs } from './engine/bots/configs.ts';
import { applyFolder } from './engine/bots/apply-folder.ts';
import { Registry } from './engine/bots/registry.ts';
import { BodyPlanner } from './engine/delivery/body-planner.ts';
import { Lanes } from './engine/delivery/lanes.ts';
import { QueueLimit } from './engine/delivery/queue-limit.ts';
import { Recovery } from './engine/delivery/recovery.ts';
import { JobRunner } from './engine/delivery/job-runner.ts';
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
  const { adminToken, host, serverName, userPrefix } = settings;
  const log = createLogger(settings.logLevel, logTo);
  const registration = loadRegistration(settings.registration, serverName, userPrefix);
  const keyring = new Keyring(settings.secretKey);
  const db = await openDatabase(settings, keyring, log, cleanup);

  const homeserver = new Homeserver(settings.homeserverUrl, registration);
  const catalogue = new Catalogue(db, keyring, log, (userId) => registration.owns(userId));
  const metrics = new Metrics();
  const lanes = new Lanes(db, catalogue, metrics, log);
  const { commit, largeItems } = lanes;
  const publicUrl = settings.publicUrl ?? localUrl(host, settings.apiPort);
  const webhooks = new WebhookClient(settings.webhookAllow, keyring, publicUrl);
  cleanup.add(() => webhooks.close());
  const devices = new Devices(db, homeserver, keyring, log);
  cleanup.add(() => devices.close());
  const planner = new BodyPlanner();
  cleanup.add(() => planner.close());
  const queueLimit = new QueueLimit(db, log);
  const pushes = new PushClock();
  const configs = new Configs(catalogue, keyring, updateHookOf(webhooks), commit);
  const registry = new Registry(db, catalogue, configs, keyring, commit, { userPrefix, serverName });
  const recovery = new Recovery(catalogue, homeserver, commit, log);
  db.onOutage = () => recovery.afterDatabaseOutage();

  const router = new Router(db, catalogue, new Lookups(homeserver, devices, log), queueLimit.isFull, log);
  const ingest = new Ingest(router, commit, pushes, log);
  const decrypter = new Decrypter(router, db, catalogue, devices, homeserver);
  const inbox = new Inbox(
    router,
    catalogue,
    decrypter,
    new Arrivals(router, catalogue, homeserver, commit, decrypter),
  );

  const answers = new BackendAnswers(catalogue, configs, planner);
  const calls = new Calls(db, catalogue, homeserver, webhooks, answers, queueLimit.isFull, log);
  const encryption = new RoomEncryption(catalogue, homeserver, pushes, commit);
  const sender = new EventSender(db, catalogue, homeserver, devices, encryption);
  const outbox = new Outbox(db, catalogue, homeserver, devices, sender, log);

  const replays = new Replays(db, commit, largeItems);
  const posted = new PostedActions(db, catalogue, configs, commit);
  const operations = [
    ...botOperations(db, catalogue, registry),
    ...pingOperations(catalogue, webhooks, largeItems),
    ...roomOperations(db, catalogue, homeserver, commit),
    ...configOperations(db, catalogue, configs, keyring),
    ...credentialOperations(db, catalogue, registry),
    ...deviceOperations(catalogue, devices, commit),
    ...dryRunOperations(catalogue, router, homeserver),
    ...invocationOperations(db, catalogue, replays, commit),
    ...jobOperations(db, catalogue, replays),
    ...actionOperations(db, catalogue, planner, largeItems, posted, backendTokens(db, keyring, adminToken)),
  ];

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
    apiApp(apiRoutes(operations, adminToken, catalogue), healthRoutes(db, metrics), log),
    settings.apiPort,
    'BOTGATE_API_PORT',
  );
  lanes.start(new JobRunner(calls, inbox, outbox, homeserver, log));
  cleanup.add(() => lanes.stop(DRAIN_MS));
  const appservice = appserviceListener(
    registration.hsToken,
    {
      receive: (events) => {
        metrics.events.inc(events.length);
        return metrics.timed('transaction', ingest.receive(events)).catch((error: unknown) => {
          recovery.afterFailedTransaction();
          throw error;
        });
      },
      queryUser: (userId) => claimUser(catalogue, homeserver, userId),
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
    promptSweeper(db, catalogue, commit, log),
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
