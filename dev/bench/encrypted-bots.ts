import pLimit from 'p-limit';
import { Machine } from '../../src/engine/encryption/machine.ts';
import { BotClient } from '../../src/matrix/client.ts';
import { KeyClient, type KeyRequest } from '../../src/matrix/keys.ts';
import type { RoomEvent } from '../../src/model/event.ts';
import { keyRoutes } from '../stub/key-server.ts';
import type { StubRoom } from '../stub/rooms.ts';
import { Arena, PERSON } from './arena.ts';
import { type Ground, usageOf } from './contenders.ts';
import { type Finding, Ledger } from './measure.ts';

const BOTS = 1000;
const FEW = 100;
const AT_ONCE = 4;
const IDLE_MS = 10_000;
const SESSION = { historyVisibility: 'shared', rotationMs: 86_400_000, rotationMessages: 100 };

/** The person's one device. It does one thing at a time. */
class EncryptingPerson {
  private readonly machine = new Machine('person');
  private readonly turns = pLimit(1);
  private readonly keys: KeyClient;

  constructor(homeserverUrl: string) {
    // On the stub, a person's access token is their user ID.
    this.keys = new KeyClient(new BotClient(homeserverUrl, PERSON, PERSON), 'PERSON', PERSON);
  }

  async start(): Promise<void> {
    await this.machine.open(PERSON, 'PERSON', []);
    await this.send(this.machine.requests());
  }

  say(room: StubRoom, body: string): Promise<void> {
    const { machine } = this;
    const userIds = room.members().filter((userId) => userId !== PERSON);
    return this.turns(async () => {
      await machine.track(userIds);
      await this.send(machine.requests());
      await this.send(machine.claim(userIds));
      await this.send(machine.share(room.id, { userIds, ...SESSION }));
      const content = JSON.stringify({ msgtype: 'm.text', body });
      room.append(PERSON, 'm.room.encrypted', await machine.encrypt(room.id, 'm.room.message', content));
    });
  }

  read(event: RoomEvent): Promise<string> {
    return this.turns(async () => {
      await this.machine.receive(await this.keys.sync('next', []));
      const opened = await this.machine.decrypt(event);
      if (opened.kind !== 'read') throw new Error(`An answer cannot be read: ${opened.cause}`);
      return String(opened.content.body);
    });
  }

  private async send(requests: Promise<KeyRequest[]>): Promise<void> {
    for (const request of await requests) await this.machine.markSent(request, await this.keys.send(request));
  }
}

/** Each bot has a device, and an encrypted room of its own. A bot is in use once it has answered a command there. */
export async function encryptedBots(ground: Ground): Promise<Finding[]> {
  const arena = await Arena.botgate(ground, BOTS, undefined, keyRoutes());
  const { hs, rooms } = arena;
  for (const room of rooms)
    room.append(PERSON, 'm.room.encryption', { algorithm: 'm.megolm.v1.aes-sha2' }, '');
  await arena.settled();

  const [person, ledger] = [new EncryptingPerson(arena.url), new Ledger('Botgate')];
  hs.profiles.set(PERSON, {});
  await person.start();
  hs.onEvent = (event) => {
    if (event.sender !== PERSON) void person.read(event).then((body) => ledger.hear(body));
  };
  const [megabytes, requests]: [Record<string, number>, Record<string, number>] = [{}, {}];
  const limit = pLimit(AT_ONCE);
  for (const inUse of [0, FEW, BOTS]) {
    await Promise.all(
      rooms
        .slice(0, inUse)
        .map((room, i) => limit(() => ledger.ask((text) => person.say(room, `!b${i} ${text}`)))),
    );
    await arena.settled();
    const name = `${inUse.toLocaleString('en')} in use`;
    requests[name] = await arena.requestsIn(IDLE_MS);
    megabytes[name] = usageOf(arena.server.pid).megabytes;
  }
  const work = '1,000 bots in encrypted rooms';
  return [
    { work, unit: 'MB', figures: megabytes },
    { work, unit: 'requests in 10 s while idle', figures: requests },
  ];
}
