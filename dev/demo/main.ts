// npm run demo: a homeserver, the gateway and the example bots on loopback, and a chat with them.
import { randomBytes } from 'node:crypto';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { destination } from 'pino';
import { startGateway } from '../../src/gateway.ts';
import { Cleanup } from '../../src/support/cleanup.ts';
import { asArray, asObject, type JsonObject } from '../../src/support/json.ts';
import { explain } from '../../src/support/refusal.ts';
import { startExamples } from '../examples.ts';
import { prepareInstallation, type Installation } from '../installation.ts';
import { callJson, Person } from '../person.ts';
import { StubHomeserver } from '../stub/homeserver.ts';
import { installSynapse, startSynapse, SYNAPSE_VERSION } from '../synapse.ts';
import { waitUntil } from '../wait.ts';
import { Chat } from './chat.ts';

const SERVER_NAME = 'localhost';
const SUGGESTIONS = [
  '!help',
  '!echo hi',
  '!roll 20',
  '!roll two',
  '!remind 5s tea',
  '!brew',
  '!pizza',
  'tea++',
  'see OPS-7',
];
const ATTACH = '/attach README.md !wc';
const BAN = `!mod ban #demo:${SERVER_NAME} 5 no @troll:${SERVER_NAME}`;
const MODERATOR = `@bot_mod:${SERVER_NAME}`;
// After piped input, this long for late answers and for the timers that are due by then.
const LINGER_MS = 60_000;
const cleanup = new Cleanup();

async function startHomeserver({ registration }: Installation): Promise<{ url: string; isReal: boolean }> {
  try {
    const bin = await installSynapse(console.log);
    console.log(`Starting Synapse ${SYNAPSE_VERSION}…`);
    const { url } = await startSynapse(bin, { serverName: SERVER_NAME, registration }, cleanup);
    return { url, isReal: true };
  } catch (error) {
    console.log(`Synapse is not available: ${explain(error)}`);
    console.log('Going on with the STUB HOMESERVER. It is not real Matrix, and no client can log in to it.');
    const stub = new StubHomeserver(SERVER_NAME, registration);
    cleanup.add(() => stub.close());
    return { url: await stub.listen(), isReal: false };
  }
}

/** Somebody for the moderation bot to ban. */
async function addTroll(homeserverUrl: string, host: Person): Promise<void> {
  const troll = new Person(homeserverUrl);
  await troll.register('troll', randomBytes(9).toString('base64url'));
  await host.invite(troll.userId);
  await troll.join(host.roomId);
}

async function isTimerDue({ apiUrl, adminToken }: Installation, by: number): Promise<boolean> {
  const list = async (path: string): Promise<JsonObject[]> =>
    asArray((await callJson('GET', apiUrl + path, adminToken)).items).map(asObject);
  for (const { id } of await list('/bots'))
    for (const { due_at, cron } of await list(`/bots/${String(id)}/timers`))
      if (cron === null && Date.parse(String(due_at)) < by) return true;
  return false;
}

async function isAnswerDue({ apiUrl, adminToken }: Installation): Promise<boolean> {
  const { items } = await callJson('GET', `${apiUrl}/invocations`, adminToken);
  for (const { id, status } of asArray(items).map(asObject)) {
    if (status === 'pending') return true;
    const detail =
      status === 'accepted' && (await callJson('GET', `${apiUrl}/invocations/${String(id)}`, adminToken));
    if (detail && asArray(detail.sends).length === 0) return true;
  }
  return false;
}

async function demo(): Promise<void> {
  const installation = await prepareInstallation(SERVER_NAME, cleanup);
  const homeserver = await startHomeserver(installation);
  console.log('Starting Postgres and the gateway…');
  const logFile = join(installation.folder, 'gateway.log');
  const env = { ...installation.env, BOTGATE_HOMESERVER_URL: homeserver.url };
  const gateway = await startGateway(env, destination(logFile));
  cleanup.add(() => gateway.stop());
  const bots = await startExamples(installation, cleanup);

  const person = new Person(homeserver.url);
  const password = randomBytes(9).toString('base64url');
  await person.signUp('you', password, 'demo');
  const chat = new Chat(person);
  const leaving = new AbortController();
  cleanup.add(() => leaving.abort());
  person.follow(chat.show, leaving.signal).catch(fail);
  for (const bot of bots) await person.invite(bot);
  if (!(await waitUntil(() => bots.every((bot) => chat.members.has(bot)), 30_000)))
    throw new Error('The bots did not join.');
  await person.setPower(MODERATOR, 50);
  await addTroll(homeserver.url, person);
  await chat.waitForPause();

  const { origin } = new URL(installation.apiUrl);
  const login = `Any Matrix client can log in: homeserver ${homeserver.url}, user ${person.userId}, password ${password}`;
  console.log(`
You are in a room on ${homeserver.isReal ? `Synapse ${SYNAPSE_VERSION}` : 'the STUB HOMESERVER'} with ${bots.join(', ')}.
${homeserver.isReal ? `${login}\n` : ''}Console: ${origin}/console/ (sign in with the token below)
For a bot of your own, or for \`npx botgate\`, in another terminal:
  export BOTGATE_PUBLIC_URL=${origin} BOTGATE_ADMIN_TOKEN=${installation.adminToken}
Log: ${logFile}

Try:  ${SUGGESTIONS.join('   ')}
      ${ATTACH}   ${BAN}
/attach sends a file with a caption, /invite @bot_name:${SERVER_NAME} brings in another bot, and Ctrl-D quits.
`);
  await chat.run();
  if (process.stdin.isTTY) return;
  const end = Date.now() + LINGER_MS;
  await waitUntil(
    async () => !(await isTimerDue(installation, end)) && !(await isAnswerDue(installation)),
    LINGER_MS,
  );
  await sleep(300);
  await chat.waitForPause();
}

function quit(code: number): void {
  void cleanup.run().finally(() => process.exit(code));
}

function fail(error: unknown): void {
  console.error(`The demo failed: ${explain(error)}`);
  quit(1);
}

for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => quit(130));
process.stdout.on('error', () => quit(1));
demo().then(() => quit(0), fail);
