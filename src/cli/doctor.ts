import pLimit from 'p-limit';
import { wrongServer } from '../engine/bots/warnings.ts';
import type { BotView, DeviceView, JobView, KeyView, Page, PingView, RoomView } from '../http/responses.ts';
import { cureFor, Homeserver, lacksPing } from '../matrix/homeserver.ts';
import { loadRegistration, type Registration } from '../matrix/registration.ts';
import { HomeserverError } from '../model/failure.ts';
import { readSettings, type Settings } from '../settings.ts';
import { connectionUrl, cureForDatabase } from '../store/connection.ts';
import { inspectDatabase, keyProblem } from '../store/migrate.ts';
import { explain, Refusal } from '../support/refusal.ts';
import { Keyring } from '../support/secrets.ts';
import { Api } from './api.ts';
import { print, type OutputOptions } from './output.ts';

interface Finding {
  readonly check: string;
  readonly status: 'ok' | 'warning' | 'fault';
  readonly detail: string;
  readonly cure?: string;
}

const BOTS_AT_ONCE = 8;

const ok = (check: string, detail: string): Finding => ({ check, status: 'ok', detail });
const fault = (check: string, detail: string, cure: string): Finding => ({
  check,
  status: 'fault',
  detail,
  cure,
});

async function checkDatabase(settings: Settings): Promise<Finding[]> {
  const { databaseUrl, secretKey, previousSecretKey } = settings;
  // The embedded one belongs to the gateway, whose own check covers it.
  if (!databaseUrl) return [];
  try {
    const { version, keys, unfitness } = await inspectDatabase(connectionUrl(databaseUrl, settings));
    if (unfitness) return [fault('database', unfitness.cause, unfitness.cure)];
    const problem = keyProblem(keys, new Keyring(secretKey, previousSecretKey).fingerprints);
    return [
      problem
        ? fault('database', `BOTGATE_SECRET_KEY ${problem.cause}`, problem.cure)
        : ok('database', `Postgres ${version}`),
    ];
  } catch (error) {
    return [
      fault(
        'database',
        explain(error),
        cureForDatabase(error) ??
          'check that Postgres runs, and the host, name and password in BOTGATE_DATABASE_URL',
      ),
    ];
  }
}

async function checkHomeserver(url: string, registration: Registration): Promise<Finding[]> {
  const homeserver = new Homeserver(url, registration);
  const failed = (check: string, error: unknown): Finding => {
    if (!(error instanceof HomeserverError)) throw error;
    return fault(check, error.message, cureFor(error));
  };
  const [outward, inward] = ['gateway to homeserver', 'homeserver to gateway'];
  let userId: unknown;
  try {
    userId = await homeserver.whoami();
  } catch (error) {
    return [failed(outward, error)];
  }
  const back = await homeserver.ping().then(
    () => ok(inward, 'its ping arrives'),
    (error: unknown): Finding =>
      error instanceof HomeserverError && lacksPing(error)
        ? {
            check: inward,
            status: 'warning',
            detail: 'it has no ping route to check that with',
            cure: 'invite a bot, and see that it joins',
          }
        : failed(inward, error),
  );
  return [ok(outward, `${url} knows the appservice as ${String(userId)}`), back];
}

function backendCure({ status, error }: PingView): string {
  if (String(error).includes('BOTGATE_WEBHOOK_ALLOW')) return 'change that setting, and restart the gateway';
  if (status === null) return 'check that the backend runs, and that the gateway can reach webhook.url';
  if ([400, 401, 403].includes(Number(status)))
    return "check that the backend has the bot's webhook secret and the right time";
  return Number(status) < 500
    ? 'check the path in webhook.url'
    : "read the backend's log; it should answer a ping with any 2xx";
}

async function checkEncryption(
  api: Api,
  { id, manifest }: BotView,
  rooms: readonly RoomView[],
): Promise<Finding[]> {
  const check = `encryption of ${id}`;
  const count = rooms.filter(({ encrypted }) => encrypted).length;
  if (count === 0) return [];
  if (manifest.encryption === false) {
    const detail = `it is turned off, so the bot cannot read ${count} of its rooms`;
    return [{ check, status: 'warning', detail, cure: 'take `encryption: false` out of its manifest' }];
  }
  const { device_id, fingerprint, problem, usable } = await api.call<DeviceView>(
    'POST',
    `/bots/${id}/device/check`,
  );
  if (!problem) return [ok(check, `its device ${device_id} is cross-signed, with the key ${fingerprint}`)];
  const reset = `\`botgate bots reset-device ${id}\``;
  const cure = `where the homeserver allows it, ${reset} replaces the cross-signing keys. People are then told of a new identity`;
  return [
    usable ? { check, status: 'warning', detail: problem, cure } : fault(check, problem, `run ${reset}`),
  ];
}

const JOBS_LOOKED_AT = 500;

async function checkDelivery(
  api: Api,
  { id, health }: BotView,
  rooms: readonly RoomView[],
): Promise<Finding[]> {
  const check = `bot ${id}`;
  const { items, next_cursor } = await api.get<Page<JobView>>(`/bots/${id}/jobs`, {
    state: 'set_aside',
    limit: String(JOBS_LOOKED_AT),
  });
  const troubled = rooms.filter(({ problem }) => problem !== null);
  const findings = troubled.slice(0, 1).map(({ room_id, status, problem }): Finding => {
    const what = status === 'joining' ? 'could not join' : 'had its last message refused in';
    const cure =
      status === 'joining'
        ? 'invite it again'
        : `check its power level there and any proxy, then run \`botgate jobs replay ${id}\`. This goes away when a message gets through`;
    // With nothing left to send, it may well have been mended.
    const isOpen = items.some((job) => job.room_id === room_id);
    return {
      check,
      status: isOpen ? 'fault' : 'warning',
      detail: `it ${what} ${troubled.length} of its ${rooms.length} rooms. In ${room_id}: ${String(problem)}`,
      cure,
    };
  });
  const last = items.at(-1);
  if (last) {
    const detail = `jobs set aside: ${items.length}${next_cursor ? ' or more' : ''}. The last, of the kind ${last.kind}: ${String(last.error)}`;
    findings.push({
      check,
      status: 'warning',
      detail,
      cure: `see them with \`botgate jobs ${id}\`, and replay or drop them`,
    });
  }
  if (
    health.error !== null &&
    !findings.some(({ detail }) => detail.endsWith(health.error?.replace('Not delivered: ', '') ?? ''))
  ) {
    const cure = `see \`botgate invocations --bot ${id}\` and \`botgate jobs ${id}\``;
    findings.push({ check, status: 'warning', detail: `its latest work failed: ${health.error}`, cure });
  }
  return findings;
}

async function checkBot(api: Api, bot: BotView, serverName: string): Promise<Finding[]> {
  const { id, manifest } = bot;
  const { enabled, webhook } = manifest;
  if (enabled === false) return [];
  const [check, path] = [`bot ${id}`, `/bots/${id}`];
  const wrong = wrongServer({ id, userId: bot.user_id }, serverName);
  if (wrong) return [fault(check, wrong.cause, wrong.cure)];
  const ping = webhook ? await api.call<PingView>('POST', `${path}/ping`) : undefined;
  const rooms = await api.list<RoomView>(`${path}/rooms`);
  const warning = (detail: string, cure: string): Finding => ({ check, status: 'warning', detail, cure });
  const unpublished = rooms.filter((room) => room.commands_problem !== null);
  return [
    !ping || ping.ok
      ? ok(check, ping ? `its backend answers in ${ping.duration_ms} ms` : 'it needs no backend')
      : fault(check, ping.error ?? '', backendCure(ping)),
    ...(rooms.length === 0 ? [warning('it is in no room', 'invite it to one')] : []),
    ...(await checkDelivery(api, bot, rooms)),
    ...(await checkEncryption(api, bot, rooms)),
    ...unpublished
      .slice(0, 1)
      .map((room) =>
        warning(
          `its commands are not all published in ${unpublished.length} of ${rooms.length} rooms. In ${room.room_id}: ${String(room.commands_problem)}`,
          'if clients should offer its commands there, give it that power level',
        ),
      ),
  ];
}

async function checkKey(api: Api): Promise<Finding[]> {
  const { status, detail } = await api.call<KeyView>('GET', '/key');
  if (status === 'single') return [];
  return [
    {
      check: 'secret key',
      status: status === 'done' ? 'ok' : status === 'outdated' ? 'fault' : 'warning',
      detail,
    },
  ];
}

async function checkGateway(api: Api, serverName: string): Promise<Finding[]> {
  let bots: BotView[];
  try {
    bots = await api.list<BotView>('/bots');
  } catch (error) {
    const cure =
      error instanceof Refusal
        ? 'it cannot use its database; read its log'
        : 'start it with these settings, or set BOTGATE_PUBLIC_URL to where it runs';
    return [fault('gateway', explain(error), cure)];
  }
  const limit = pLimit(BOTS_AT_ONCE);
  const findings = await Promise.all(bots.map((bot) => limit(() => checkBot(api, bot, serverName))));
  return [
    ok('gateway', `it runs and reaches its database; bots: ${bots.length}`),
    ...(await checkKey(api)),
    ...findings.flat(),
  ];
}

async function examine(env: NodeJS.ProcessEnv): Promise<Finding[]> {
  let settings: Settings;
  try {
    settings = readSettings(env);
  } catch (error) {
    return [fault('settings', explain(error), 'correct it in the environment or in .env')];
  }
  const findings = await checkDatabase(settings);
  try {
    const registration = loadRegistration(settings.registration, settings.serverName, settings.userPrefix);
    findings.push(
      ok('registration', settings.registration),
      ...(await checkHomeserver(settings.homeserverUrl, registration)),
    );
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    findings.push(
      fault(
        'registration',
        explain(error),
        'point BOTGATE_REGISTRATION at the file that the homeserver loads',
      ),
    );
  }
  return [...findings, ...(await checkGateway(new Api(env), settings.serverName))];
}

/** A fault makes the exit code 1. A warning does not. */
export async function doctor(options: OutputOptions, env: NodeJS.ProcessEnv): Promise<void> {
  const findings = await examine(env);
  const lines = findings.map(
    ({ check, status, detail, cure }) =>
      `${status.padEnd(8)}${check}: ${detail}${cure ? `\n        Cure: ${cure}` : ''}`,
  );
  print(options, findings, () => lines.join('\n'));
  if (findings.some(({ status }) => status === 'fault')) process.exitCode = 1;
}
