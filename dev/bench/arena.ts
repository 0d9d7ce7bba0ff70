import { setTimeout as sleep } from 'node:timers/promises';
import type { Child } from '../../src/support/child-process.ts';
import { prepareInstallation, type Installation } from '../installation.ts';
import { createDatabase } from '../postgres.ts';
import { StubHomeserver } from '../stub/homeserver.ts';
import type { StubRoom } from '../stub/rooms.ts';
import { addBots, SERVER, startBotgate, startFloor, startMaubot, type Ground } from './contenders.ts';
import { Ledger } from './measure.ts';
import type { JsonObject } from '../../src/support/json.ts';

export const PERSON = `@person:${SERVER}`;
const idsOf = (count: number): string[] => Array.from({ length: count }, (_, i) => `b${i}`);
const userOf = (id: string): string => `@bot_${id}:${SERVER}`;

/** One contender in front of a stub homeserver of its own, with each bot in a room of its own. */
export class Arena {
  readonly rooms: StubRoom[] = [];
  readonly hs: StubHomeserver;
  server!: Child;
  env: Record<string, string> = {};
  private readonly ledger: Ledger;
  private url = '';

  private constructor(
    readonly name: string,
    readonly installation: Installation,
  ) {
    this.ledger = new Ledger(name);
    this.hs = new StubHomeserver(SERVER, installation.registration);
    this.hs.onEvent = ({ type, sender, content }) => {
      if (type === 'm.room.message' && sender !== PERSON) this.ledger.hear(String(content.body));
    };
  }

  static async botgate(ground: Ground, bots: number, manifest?: JsonObject): Promise<Arena> {
    const arena = await Arena.open(ground, 'Botgate');
    const { installation, url } = arena;
    arena.env = {
      ...installation.env,
      BOTGATE_HOMESERVER_URL: url,
      BOTGATE_DATABASE_URL: await createDatabase(ground.postgresUrl),
    };
    arena.server = await startBotgate(ground, arena.env);
    await addBots(ground, installation, idsOf(bots), manifest);
    await arena.invite(bots, false);
    await arena.settled();
    return arena;
  }

  static async floor(ground: Ground, floor: 'relay' | 'json', bots: number): Promise<Arena> {
    const arena = await Arena.open(ground, floor === 'relay' ? 'bare relay' : 'JSON route');
    arena.server = await startFloor(ground, floor, arena.installation, arena.url);
    await arena.invite(bots, true);
    return arena;
  }

  static async maubot(ground: Ground, bots: number): Promise<Arena> {
    const arena = await Arena.open(ground, 'maubot');
    arena.hs.pusher.urls = [];
    await arena.invite(bots, true);
    const accounts = idsOf(bots).map((id) => ({ id, userId: userOf(id), token: userOf(id) }));
    arena.server = await startMaubot(ground, arena.url, accounts);
    // It discards its first sync.
    await arena.settled();
    return arena;
  }

  /** Types the command of one room's bot, and waits for the answer. */
  ask(index: number): Promise<void> {
    const place = index % this.rooms.length;
    return this.ledger.ask((text) =>
      this.rooms[place]?.append(PERSON, 'm.room.message', { msgtype: 'm.text', body: `!b${place} ${text}` }),
    );
  }

  /** How many requests the homeserver gets in a while. */
  async requestsIn(ms: number): Promise<number> {
    const before = this.hs.requests;
    await sleep(ms);
    return this.hs.requests - before;
  }

  private static async open({ cleanup }: Ground, name: string): Promise<Arena> {
    const arena = new Arena(name, await prepareInstallation(SERVER, cleanup));
    arena.url = await arena.hs.listen();
    cleanup.add(() => arena.hs.close());
    return arena;
  }

  private async invite(bots: number, joinsAtOnce: boolean): Promise<void> {
    for (const userId of idsOf(bots).map(userOf)) {
      const room = this.hs.createRoom(PERSON);
      this.rooms.push(room);
      room.append(PERSON, 'm.room.member', { membership: 'invite' }, userId);
      if (!joinsAtOnce) continue;
      this.hs.profiles.set(userId, {});
      room.join(userId);
    }
    await this.hs.pusher.flushed();
  }

  private async settled(): Promise<void> {
    for (let tries = 0; (await this.requestsIn(1000)) > 0; tries++)
      if (tries === 300) throw new Error(`${this.name} does not come to rest.`);
    await this.hs.pusher.flushed();
  }
}
