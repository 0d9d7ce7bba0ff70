import { createServer, type RequestListener } from 'node:http';
import type { DestinationStream } from 'pino';
import { applyFolder } from './engine/bots/apply-folder.ts';
import { Catalogue } from './engine/bots/catalogue.ts';
import { claimUser } from './engine/bots/claim-user.ts';
import { Configs } from './engine/bots/configs.ts';
import { Registry } from './engine/bots/registry.ts';
import { RoomNames } from './engine/bots/room-names.ts';
import { AwaitedJobs } from './engine/delivery/awaited-jobs.ts';
import { BackendAnswers } from './engine/delivery/backend-answers.ts';
import { BodyPlanner } from './engine/delivery/body-planner.ts';
import { Calls } from './engine/delivery/calls.ts';
import { EventReader } from './engine/delivery/event-reader.ts';
import { EventSender } from './engine/delivery/event-sender.ts';
import { Hooks } from './engine/delivery/hooks.ts';
import { JobRunner } from './engine/delivery/job-runner.ts';
import { Lanes } from './engine/delivery/lanes.ts';
import { Outbox } from './engine/delivery/outbox.ts';
import { Places } from './engine/delivery/places.ts';
import { PostedActions } from './engine/delivery/posted-actions.ts';
import { readProxy } from './engine/delivery/proxy.ts';
import { QueueLimit } from './engine/delivery/queue-limit.ts';
import { Recovery } from './engine/delivery/recovery.ts';
import { Replays } from './engine/delivery/replays.ts';
import { RoomEncryption } from './engine/delivery/room-encryption.ts';
import { updateHookOf } from './engine/delivery/update-hook.ts';
import { WaitingActions } from './engine/delivery/waiting-actions.ts';
import { WebhookClient } from './engine/delivery/webhook-client.ts';
import { Devices } from './engine/encryption/devices.ts';
import { KeyRotation } from './engine/key-rotation.ts';
import { promptSweeper } from './engine/prompts/expiry.ts';
import { Arrivals } from './engine/routing/arrivals.ts';
import { Decrypter } from './engine/routing/decrypt.ts';
import { Inbox } from './engine/routing/inbox.ts';
import { Ingest } from './engine/routing/ingest.ts';
import { Lookups } from './engine/routing/lookups.ts';
import { Router } from './engine/routing/router.ts';
import { TimerClock } from './engine/timers/clock.ts';
import { avatarOperations } from './http/admin/avatars.ts';
import { botOperations } from './http/admin/bots.ts';
import { configOperations } from './http/admin/configs.ts';
import { credentialOperations } from './http/admin/credentials.ts';
import { deviceOperations } from './http/admin/devices.ts';
import { dryRunOperations } from './http/admin/dry-run.ts';
import { hookOperations } from './http/admin/hooks.ts';
import { invocationOperations } from './http/admin/invocations.ts';
import { jobOperations } from './http/admin/jobs.ts';
import { keyOperations } from './http/admin/key.ts';
import { pingOperations } from './http/admin/ping.ts';
import { roomOperations } from './http/admin/rooms.ts';
import { timerOperations } from './http/admin/timers.ts';
import { apiApp, apiRoutes } from './http/api.ts';
import { appserviceListener } from './http/appservice/routes.ts';
import { actionOperations } from './http/backend/actions.ts';
import { commandOperations } from './http/backend/commands.ts';
import { fileOperations } from './http/backend/files.ts';
import { MatrixHandlers } from './http/backend/matrix/handlers.ts';
import { matrixRoutes } from './http/backend/matrix/router.ts';
import { Media } from './http/backend/media.ts';
import { reportOperations } from './http/backend/reports.ts';
import { RequestLimit } from './http/backend/request-limit.ts';
import { BackendTokens } from './http/backend/tokens.ts';
import { healthRoutes } from './http/health.ts';
import { hookRoutes } from './http/hooks/routes.ts';
import { Homeserver } from './matrix/homeserver.ts';
import { PushClock } from './matrix/push-clock.ts';
import { loadRegistration } from './matrix/registration.ts';
import { localUrl, readSettings, type Settings } from './settings.ts';
import { connectionUrl } from './store/connection.ts';
import { Database } from './store/database.ts';
import { startEmbeddedPostgres } from './store/embedded.ts';
import { awaitDatabase, prepareDatabase } from './store/migrate.ts';
import { pruner } from './store/retention.ts';
import { Cleanup } from './support/cleanup.ts';
import { closeServer, listen } from './support/http.ts';
import { asObject } from './support/json.ts';
import { createLogger, type Logger } from './support/log.ts';
import { Metrics } from './support/metrics.ts';
import { explain, Refusal } from './support/refusal.ts';
import { Keyring } from './support/secrets.ts';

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
  url = connectionUrl(url, settings);
  await awaitDatabase(url, settings.databaseWaitS, log);
  await prepareDatabase(url, keyring.fingerprints);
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
  const keyring = new Keyring(settings.secretKey, settings.previousSecretKey);
  const db = await openDatabase(settings, keyring, log, cleanup);
  const rotation = new KeyRotation(db, keyring, log);
  await rotation.start();
  cleanup.add(() => rotation.stop());

  const homeserver = new Homeserver(settings.homeserverUrl, registration);
  const catalogue = new Catalogue(db, keyring, log, (userId) => registration.owns(userId));
  const metrics = new Metrics();
  const lanes = new Lanes(db, catalogue, metrics, log);
  const { commit, largeItems } = lanes;
  const publicUrl = settings.publicUrl ?? localUrl(host, settings.apiPort);
  const webhooks = new WebhookClient(settings.webhookAllow, keyring, publicUrl, readProxy(env));
  cleanup.add(() => webhooks.close());
  const devices = new Devices(db, homeserver, keyring, log);
  cleanup.add(() => devices.close());
  const planner = new BodyPlanner();
  cleanup.add(() => planner.close());
  const queueLimit = new QueueLimit(db, log);
  const pushes = new PushClock();
  const configs = new Configs(catalogue, keyring, updateHookOf(webhooks), commit);
  const registry = new Registry(db, catalogue, configs, keyring, commit, { userPrefix, serverName }, (url) =>
    webhooks.refusalOf(url),
  );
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

  const answers = new BackendAnswers(db, catalogue, configs, planner);
  const events = new EventReader(homeserver, devices);
  const calls = new Calls(db, catalogue, homeserver, webhooks, answers, events, queueLimit.isFull, log);
  const encryption = new RoomEncryption(catalogue, homeserver, pushes, commit);
  const sender = new EventSender(db, catalogue, homeserver, devices, encryption);
  const places = new Places(db, catalogue, homeserver, commit);
  const waiting = new WaitingActions(db, catalogue, configs, places, planner);
  const outbox = new Outbox(db, catalogue, homeserver, devices, sender, waiting, log);

  const replays = new Replays(db, commit, largeItems);
  const posted = new PostedActions(db, catalogue, configs, commit);
  const tokens = new BackendTokens(db, catalogue, keyring, adminToken);
  const requestLimit = new RequestLimit();
  const media = new Media(homeserver, requestLimit);
  const awaited = new AwaitedJobs(db, commit, queueLimit.isFull);
  lanes.onCommit = awaited.notice;
  const handlers = new MatrixHandlers(
    catalogue,
    homeserver,
    requestLimit,
    awaited,
    events,
    media,
    largeItems,
    commit,
  );
  const matrixApi = matrixRoutes(catalogue, homeserver, tokens, requestLimit, handlers);
  const hookApi = hookRoutes(new Hooks(db, catalogue, commit, metrics), planner, largeItems, log);
  const operations = [
    ...botOperations(db, catalogue, registry),
    ...keyOperations(rotation),
    ...avatarOperations(catalogue, registry, homeserver),
    ...pingOperations(catalogue, webhooks, largeItems),
    ...roomOperations(db, catalogue, homeserver, places, new RoomNames(catalogue, homeserver, log), commit),
    ...configOperations(db, catalogue, configs, places, keyring, tokens.bot('commands')),
    ...credentialOperations(db, catalogue, registry, tokens.bot('commands')),
    ...deviceOperations(catalogue, devices, commit),
    ...dryRunOperations(catalogue, router, homeserver, places),
    ...invocationOperations(db, catalogue, places, replays, commit),
    ...jobOperations(db, catalogue, places, replays),
    ...timerOperations(db, catalogue, places, commit, tokens.bot()),
    ...hookOperations(db, catalogue, places, keyring, publicUrl),
    ...actionOperations(catalogue, planner, largeItems, posted, places, tokens),
    ...commandOperations(registry, tokens),
    ...reportOperations(db, catalogue, configs, commit, tokens),
    ...fileOperations(db, events, media, requestLimit, tokens),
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
    apiApp(apiRoutes(operations, adminToken, catalogue), matrixApi, hookApi, healthRoutes(db, metrics), log),
    settings.apiPort,
    'BOTGATE_API_PORT',
  );
  lanes.start(new JobRunner(calls, inbox, outbox, homeserver, log));
  cleanup.add(() => lanes.stop(DRAIN_MS));
  const appservice = appserviceListener(
    registration.hsToken,
    {
      receive: (pushed) => {
        metrics.events.inc(pushed.length);
        return metrics.timed('transaction', ingest.receive(pushed)).catch((error: unknown) => {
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
    new TimerClock(db, catalogue, commit, metrics, log),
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
