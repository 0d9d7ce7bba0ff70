// Each contender on a Synapse of its own.
import { v3 } from '../../src/matrix/client.ts';
import type { JsonObject } from '../../src/support/json.ts';
import { type Installation, prepareInstallation } from '../installation.ts';
import { callJson, Person } from '../person.ts';
import { createDatabase } from '../postgres.ts';
import { installSynapse, startSynapse, type Synapse } from '../synapse.ts';
import { waitUntil } from '../wait.ts';
import {
  type Account,
  addBots,
  type Ground,
  SERVER,
  startBotgate,
  startFloor,
  startMaubot,
} from './contenders.ts';
import { Ledger } from './measure.ts';

const ROOMS = 10;
export const BOTS_IN_A_ROOM = 10;
export const IDS = Array.from({ length: ROOMS * BOTS_IN_A_ROOM }, (_, i) => `b${i}`);

type Join = (roomId: string, userId: string) => Promise<unknown>;

async function ownSynapse({ cleanup }: Ground): Promise<{ synapse: Synapse; installation: Installation }> {
  const installation = await prepareInstallation(SERVER, cleanup);
  const options = { serverName: SERVER, registration: installation.registration };
  return { installation, synapse: await startSynapse(await installSynapse(console.error), options, cleanup) };
}

export async function withBotgate(
  ground: Ground,
  ids: readonly string[],
  more?: JsonObject,
): ReturnType<typeof ownSynapse> {
  const { synapse, installation } = await ownSynapse(ground);
  const database = await createDatabase(ground.postgresUrl);
  await startBotgate(ground, {
    ...installation.env,
    BOTGATE_HOMESERVER_URL: synapse.url,
    BOTGATE_DATABASE_URL: database,
  });
  await addBots(ground, installation, ids, more);
  return { synapse, installation };
}

export async function register({ url }: Synapse, id: string): Promise<Account & { deviceId: string }> {
  const body = { username: id, password: id, auth: { type: 'm.login.dummy' } };
  const account = await callJson('POST', `${url}/_matrix/client/v3/register`, '', body);
  return {
    id,
    userId: String(account.user_id),
    token: String(account.access_token),
    deviceId: String(account.device_id),
  };
}

export async function withMaubot(ground: Ground, ids = IDS): Promise<Synapse> {
  const { synapse } = await ownSynapse(ground);
  const accounts: Account[] = [];
  for (const id of ids) accounts.push(await register(synapse, id));
  await startMaubot(ground, synapse.url, accounts);
  return synapse;
}

/** The relay follows no invites, so its users come with a way to make them join. */
export async function withRelay(
  ground: Ground,
  relay: 'relay' | 'faithful-relay',
  ids: readonly string[],
): Promise<{ synapse: Synapse; join: Join }> {
  const { synapse, installation } = await ownSynapse(ground);
  await startFloor(ground, relay, installation, synapse.url);
  const call = (method: string, path: string, body: JsonObject = {}): Promise<JsonObject> =>
    callJson(method, synapse.url + path, String(installation.registration.as_token), body);
  for (const id of ids) {
    const account = { type: 'm.login.application_service', username: `bot_${id}`, inhibit_login: true };
    const { user_id: userId } = await call('POST', v3`/register`, account);
    if (relay === 'faithful-relay') await call('PUT', v3`/devices/RELAY?user_id=${String(userId)}`);
  }
  return { synapse, join: (roomId, userId) => call('POST', v3`/join/${roomId}?user_id=${userId}`) };
}

/** Fills the rooms, each with a person of its own. Returns a function that asks the bot with that number. */
export async function fillRooms(
  { cleanup }: Ground,
  name: string,
  { url }: Synapse,
  prefix: string,
  ids = IDS,
  join?: Join,
): Promise<(bot: number) => Promise<void>> {
  const ledger = new Ledger(name);
  const leaving = new AbortController();
  cleanup.add(() => leaving.abort());
  const people: Person[] = [];
  const rooms = ids.length / BOTS_IN_A_ROOM;
  for (let room = 0; room < rooms; room++) {
    const person = new Person(url);
    await person.signUp(`person${room}`, 'bench');
    const joined = new Set<string>();
    void person.follow(({ sender, content }) => {
      if (content.membership === 'join') joined.add(sender);
      if (content.msgtype === 'm.notice') ledger.hear(String(content.body));
    }, leaving.signal);
    for (const id of ids.filter((_, i) => i % rooms === room)) {
      const userId = `@${prefix}${id}:${SERVER}`;
      await person.invite(userId);
      await join?.(person.roomId, userId);
    }
    if (!(await waitUntil(() => joined.size > BOTS_IN_A_ROOM, 60_000)))
      throw new Error(`The bots of ${name} did not join.`);
    people.push(person);
  }
  return (bot) => ledger.ask((text) => people[bot % rooms]?.say(`!b${bot % ids.length} ${text}`));
}
