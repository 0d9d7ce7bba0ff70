import {
  ClientEvent,
  createClient,
  EventType,
  MatrixEventEvent,
  MsgType,
  type MatrixEvent,
} from 'matrix-js-sdk';
import { waitUntil } from '../wait.ts';
import { callJson, Person } from '../person.ts';
import { prepareInstallation, type Installation } from '../installation.ts';
import { createDatabase } from '../postgres.ts';
import { installSynapse, startSynapse, type Synapse } from '../synapse.ts';
import {
  addBots,
  SERVER,
  startBotgate,
  startMaubot,
  usageOf,
  type Account,
  type Ground,
} from './contenders.ts';
import { alternate, delaysOf, Ledger, median, quantile, type Finding } from './measure.ts';

const ROOMS = 10;
const BOTS_IN_A_ROOM = 10;
const COMMANDS_A_ROUND = ROOMS * BOTS_IN_A_ROOM;
const IDS = Array.from({ length: ROOMS * BOTS_IN_A_ROOM }, (_, i) => `b${i}`);

async function ownSynapse({ cleanup }: Ground): Promise<{ synapse: Synapse; installation: Installation }> {
  const installation = await prepareInstallation(SERVER, cleanup);
  const options = { serverName: SERVER, registration: installation.registration };
  return { installation, synapse: await startSynapse(await installSynapse(console.error), options, cleanup) };
}

async function withBotgate(ground: Ground, ids: readonly string[]): Promise<Synapse> {
  const { synapse, installation } = await ownSynapse(ground);
  const database = await createDatabase(ground.postgresUrl);
  await startBotgate(ground, {
    ...installation.env,
    BOTGATE_HOMESERVER_URL: synapse.url,
    BOTGATE_DATABASE_URL: database,
  });
  await addBots(ground, installation, ids);
  return synapse;
}

async function register({ url }: Synapse, id: string): Promise<Account & { deviceId: string }> {
  const body = { username: id, password: id, auth: { type: 'm.login.dummy' } };
  const account = await callJson('POST', `${url}/_matrix/client/v3/register`, '', body);
  return {
    id,
    userId: String(account.user_id),
    token: String(account.access_token),
    deviceId: String(account.device_id),
  };
}

async function withMaubot(ground: Ground): Promise<Synapse> {
  const { synapse } = await ownSynapse(ground);
  const accounts: Account[] = [];
  for (const id of IDS) accounts.push(await register(synapse, id));
  await startMaubot(ground, synapse.url, accounts);
  return synapse;
}

/** Fills the rooms, each with a person of its own. Returns a function that asks the bot with that number. */
async function fillRooms(
  { cleanup }: Ground,
  name: string,
  { url }: Synapse,
  prefix: string,
): Promise<(bot: number) => Promise<void>> {
  const ledger = new Ledger(name);
  const leaving = new AbortController();
  cleanup.add(() => leaving.abort());
  const people: Person[] = [];
  for (let room = 0; room < ROOMS; room++) {
    const person = new Person(url);
    await person.signUp(`person${room}`, 'bench');
    const joined = new Set<string>();
    void person.follow(({ sender, content }) => {
      if (content.membership === 'join') joined.add(sender);
      if (content.msgtype === 'm.notice') ledger.hear(String(content.body));
    }, leaving.signal);
    for (const id of IDS.filter((_, i) => i % ROOMS === room))
      await person.invite(`@${prefix}${id}:${SERVER}`);
    if (!(await waitUntil(() => joined.size > BOTS_IN_A_ROOM, 60_000)))
      throw new Error(`The bots of ${name} did not join.`);
    people.push(person);
  }
  return (bot) => ledger.ask((text) => people[bot % ROOMS]?.say(`!b${bot % IDS.length} ${text}`));
}

export async function synapse(ground: Ground): Promise<Finding[]> {
  const [ours, theirs] = [await withBotgate(ground, IDS), await withMaubot(ground)];
  const contenders = [
    { server: ours, ask: await fillRooms(ground, 'Botgate', ours, 'bot_') },
    { server: theirs, ask: await fillRooms(ground, 'maubot', theirs, '') },
  ];
  const results = await alternate(
    contenders,
    async (contender) => {
      const before = usageOf(contender.server.pid()).cpuMs;
      const delays = await delaysOf(COMMANDS_A_ROUND, contender.ask);
      return { delays, cpuMs: (usageOf(contender.server.pid()).cpuMs - before) / COMMANDS_A_ROUND };
    },
    3,
  );
  const figuresOf = (figure: (rounds: (typeof results)[number]) => number): Finding['figures'] => ({
    Botgate: figure(results[0] ?? []),
    maubot: figure(results[1] ?? []),
  });
  const delayAt = (share: number): Finding['figures'] =>
    figuresOf((rounds) =>
      quantile(
        rounds.flatMap(({ delays }) => delays),
        share,
      ),
    );
  const work = 'Synapse, 100 bots, 10 to a room';
  return [
    { work, unit: 'ms, median', figures: delayAt(0.5), ratios: [{ to: 'maubot', most: 0.5 }] },
    { work, unit: 'ms, p99', figures: delayAt(0.99), ratios: [{ to: 'maubot', most: 0.5 }] },
    {
      work,
      unit: "ms of Synapse's CPU a command",
      figures: figuresOf((rounds) => median(rounds.map(({ cpuMs }) => cpuMs))),
      ratios: [{ to: 'maubot' }],
    },
  ];
}

/** The person is matrix-js-sdk, whose own encrypting and decrypting is part of the delay. */
export async function encryption(ground: Ground): Promise<Finding[]> {
  const server = await withBotgate(ground, ['b0']);
  const { userId, token: accessToken, deviceId } = await register(server, 'person');
  const client = createClient({ baseUrl: server.url, userId, accessToken, deviceId });
  const ledger = new Ledger('Botgate');
  const hear = (event: MatrixEvent): void => {
    const { msgtype, body } = event.getContent();
    if (msgtype === MsgType.Notice) ledger.hear(String(body));
  };
  client.on(ClientEvent.Event, (event) =>
    event.isEncrypted() && !event.getClearContent()
      ? event.on(MatrixEventEvent.Decrypted, hear)
      : hear(event),
  );
  await client.initRustCrypto({ useIndexedDB: false });
  await client.startClient();
  ground.cleanup.add(() => client.stopClient());

  const bot = `@bot_b0:${SERVER}`;
  const megolm = { type: EventType.RoomEncryption, content: { algorithm: 'm.megolm.v1.aes-sha2' } };
  const rooms: string[] = [];
  for (const initial_state of [[megolm], []]) {
    const { room_id: roomId } = await client.createRoom({ initial_state });
    await client.invite(roomId, bot);
    await waitUntil(() => client.getRoom(roomId)?.getMember(bot)?.membership === 'join', 60_000);
    rooms.push(roomId);
  }
  const [encrypted = [], plain = []] = await alternate(rooms, async (roomId) =>
    median(await delaysOf(20, () => ledger.ask((text) => client.sendTextMessage(roomId, `!b0 ${text}`)))),
  );
  const figures = { encrypted: median(encrypted), plain: median(plain) };
  return [{ work: 'Synapse, a direct chat', unit: 'ms, median', figures, ratios: [{ to: 'plain' }] }];
}
