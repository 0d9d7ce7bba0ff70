import { readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import {
  ClientEvent,
  createClient,
  EventType,
  MatrixEventEvent,
  MsgType,
  type MatrixEvent,
} from 'matrix-js-sdk';
import { v3 } from '../../src/matrix/client.ts';
import { urlPath } from '../../src/support/paths.ts';
import { callJson, Person } from '../person.ts';
import { waitUntil } from '../wait.ts';
import { type Ground, SERVER, startHost, usageOf } from './contenders.ts';
import { alternate, byName, delaysOf, type Finding, Ledger, median, quantile } from './measure.ts';
import {
  BOTS_IN_A_ROOM,
  fillRooms,
  IDS,
  register,
  withBotgate,
  withMaubot,
  withRelay,
} from './own-synapse.ts';

const COMMANDS_A_ROUND = IDS.length;

export async function synapse(ground: Ground): Promise<Finding[]> {
  const [ours, theirs] = [(await withBotgate(ground, IDS)).synapse, await withMaubot(ground)];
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
    { work, unit: 'ms, median', figures: delayAt(0.5), ratios: [{ to: 'maubot', most: 0.45 }] },
    { work, unit: 'ms, p99', figures: delayAt(0.99), ratios: [{ to: 'maubot', most: 0.5 }] },
    {
      work,
      unit: "ms of Synapse's CPU a command",
      figures: figuresOf((rounds) => median(rounds.map(({ cpuMs }) => cpuMs))),
      ratios: [{ to: 'maubot' }],
    },
  ];
}

/** What the gateway adds to the delay that the homeserver would have anyway. */
export async function relay(ground: Ground): Promise<Finding[]> {
  const ids = IDS.slice(0, BOTS_IN_A_ROOM);
  const ours = await withBotgate(ground, ids);
  const asks = [await fillRooms(ground, 'Botgate', ours.synapse, 'bot_', ids)];
  for (const floor of ['relay', 'faithful-relay'] as const) {
    const { synapse: server, join } = await withRelay(ground, floor, ids);
    asks.push(await fillRooms(ground, `the ${floor}`, server, 'bot_', ids, join));
  }
  // They differ by a few ms, so their turns are short and many.
  const rounds = await alternate(asks, (ask) => delaysOf(20, ask), 20);
  return [
    {
      work: 'Synapse, one command at a time',
      unit: 'ms, median',
      figures: byName(
        ['Botgate', 'bare relay', 'faithful relay'],
        rounds.map((delays) => delays.flat()),
      ),
      ratios: [{ to: 'bare relay', most: 1.08 }, { to: 'faithful relay' }],
    },
  ];
}

/** One plugin, ten times in one room: under the host, and under maubot. */
export async function plugins(ground: Ground): Promise<Finding[]> {
  const ids = IDS.slice(0, BOTS_IN_A_ROOM);
  const { synapse: ours, installation } = await withBotgate(ground, []);
  const host = await startHost(ground, installation, ids);
  const asks = [
    await fillRooms(ground, 'the host', ours, 'bot_', ids),
    await fillRooms(ground, 'maubot', await withMaubot(ground, ids), '', ids),
  ];
  const delays = await alternate(asks, async (ask) => median(await delaysOf(40, ask)));
  const instances = readFileSync(`/proc/${host.pid}/task/${host.pid}/children`, 'utf8').trim().split(' ');
  const megabytes = instances.map((pid) => usageOf(Number(pid)).megabytes);
  const work = 'Synapse, one maubot plugin, 10 bots in a room';
  return [
    {
      work,
      unit: 'ms, median',
      figures: byName(['the host', 'maubot'], delays),
      ratios: [{ to: 'maubot', most: 1 }],
    },
    {
      work,
      unit: 'MB',
      figures: { 'an instance': median(megabytes), 'the host itself': usageOf(host.pid).megabytes },
    },
  ];
}

/** The person is matrix-js-sdk, whose own encrypting and decrypting is part of the delay. */
export async function encryption(ground: Ground): Promise<Finding[]> {
  const { synapse: server } = await withBotgate(ground, ['b0']);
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

/** One event, read by the same bot user through the Matrix API and straight from Synapse. */
export async function reads(ground: Ground): Promise<Finding[]> {
  const { synapse: server, installation } = await withBotgate(ground, ['b0'], { permissions: ['read'] });
  const { apiUrl, adminToken, registration } = installation;
  const [bot, person] = [`@bot_b0:${SERVER}`, new Person(server.url)];
  await person.signUp('person', 'bench');
  await person.invite(bot);
  const { room_id: roomId } = await callJson(
    'PUT',
    `${apiUrl}/bots/b0/rooms/${encodeURIComponent(person.roomId)}`,
    adminToken,
    {},
  );
  const token = String((await callJson('POST', `${apiUrl}/bots/b0/tokens`, adminToken, {})).token);
  const [gateway, room] = [new URL(apiUrl).origin, v3`/rooms/${String(roomId)}`];
  const sent = await callJson('PUT', `${gateway}${room}/send/m.room.message/1`, token, {
    msgtype: 'm.text',
    body: 'hello',
  });
  const findings: Finding[] = [];
  for (const [what, path] of [
    ['an event', urlPath`/event/${String(sent.event_id)}`],
    ['the members', '/members'],
  ]) {
    const ways = [
      () => callJson('GET', `${gateway}${room}${path}`, token),
      () => callJson('GET', `${server.url}${room}${path}?user_id=${bot}`, String(registration.as_token)),
    ];
    // The pause keeps the bot within its rate.
    const [through = [], straight = []] = await alternate(
      ways,
      async (read) => sleep(1000).then(async () => median(await delaysOf(200, read))),
      9,
    );
    const figures = { Botgate: median(through), Synapse: median(straight) };
    findings.push({
      work: `Synapse, reading ${what}`,
      unit: 'ms, median',
      figures,
      ratios: [{ to: 'Synapse', most: 1.3 }],
    });
  }
  return findings;
}
