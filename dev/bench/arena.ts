import { setTimeout as sleep } from 'node:timers/promises';
import pg from 'pg';
import type { Child } from '../../src/support/child-process.ts';
import type { JsonObject } from '../../src/support/json.ts';
import { type Installation, prepareInstallation } from '../installation.ts';
import { callJson } from '../person.ts';
import { createDatabase } from '../postgres.ts';
import { StubHomeserver } from '../stub/homeserver.ts';
import type { StubRoom } from '../stub/rooms.ts';
import type { Route } from '../stub/routes.ts';
import { addBots, type Ground, SERVER, startBotgate, startFloor, startMaubot } from './contenders.ts';
import { Ledger } from './measure.ts';

export const PERSON = `@person:${SERVER}`;
const idsOf = (count: number): string[] => Array.from({ length: count }, (_, i) => `b${i}`);
const userOf = (id: string): string => `@bot_${id}:${SERVER}`;

/** One contender in front of a stub homeserver of its own, with each bot in a room of its own. */
export class Arena {
  readonly rooms: StubRoom[] = [];
  readonly hs: StubHomeserver;
  server!: Child;
  /** The homeserver's. */
  url = '';
  env: Record<string, string> = {};
  private readonly ledger: Ledger;
  private readonly sideRooms = new Set<string>();

  private constructor(
    readonly name: string,
    readonly installation: Installation,
  ) {
    this.ledger = new Ledger(name);
    this.hs = new StubHomeserver(SERVER, installation.registration);
    this.hs.onEvent = ({ type, sender, content, room_id }) => {
      if (type !== 'm.room.message' || sender === PERSON) return;
      const body = String(content.body);
      if (!this.sideRooms.has(room_id) || this.ledger.expects(body)) this.ledger.hear(body);
    };
  }

  static async botgate(
    ground: Ground,
    bots: number,
    manifest?: JsonObject,
    moreRoutes: readonly Route[] = [],
  ): Promise<Arena> {
    const arena = await Arena.open(ground, 'Botgate');
    arena.hs.routes.unshift(...moreRoutes);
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

  /** Types a command in a room, by default that of the room's own bot, and waits for the answer. */
  ask(index: number, bot = index % this.rooms.length): Promise<void> {
    return this.ledger.ask((text) => this.type(index % this.rooms.length, `!b${bot} ${text}`));
  }

  type(place: number, body: string): void {
    this.rooms[place]?.append(PERSON, 'm.room.message', { msgtype: 'm.text', body });
  }

  callApi(method: string, path: string, body?: JsonObject): Promise<JsonObject> {
    return callJson(method, this.installation.apiUrl + path, this.installation.adminToken, body);
  }

  /** Returns how many there were. */
  async dropJobs(bot: number): Promise<number> {
    return Number((await this.callApi('DELETE', `/bots/b${bot}/jobs`)).count);
  }

  /** Puts a bot into further rooms, where it may also say what answers no command. Returns their places in `rooms`. */
  async addRooms(bot: number, count: number): Promise<number[]> {
    const places = Array.from({ length: count }, () => {
      const room = this.hs.createRoom(PERSON);
      room.append(PERSON, 'm.room.member', { membership: 'invite' }, userOf(`b${bot}`));
      this.sideRooms.add(room.id);
      return this.rooms.push(room) - 1;
    });
    await this.settled();
    return places;
  }

  /** Writes timers straight into the database, as a million requests would take minutes. Each sends one message. */
  async addTimers(bot: number, rooms: readonly number[], count: number, dueIn: string): Promise<void> {
    await this.sql(
      `insert into timers (bot_id, room_id, key, id, due_at, timer)
       select $1, room, 'tmr_' || n, 'tmr_' || n, date_trunc('second', now()) + $4::interval, json_build_object(
         'home', json_build_object('roomId', room), 'actions', '[{"type": "send", "text": "Tea!"}]'::json)
       from generate_series(1, $3::int) n, lateral (select ($2::text[])[n % cardinality($2) + 1] as room) chosen`,
      [`b${bot}`, rooms.map((place) => this.rooms[place]?.id), count, dueIn],
    );
  }

  async sql<Row extends pg.QueryResultRow>(text: string, values?: unknown[]): Promise<Row[]> {
    const client = new pg.Client(this.env.BOTGATE_DATABASE_URL);
    await client.connect();
    return (await client.query<Row>(text, values).finally(() => void client.end())).rows;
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

  /** Waits until the homeserver has had a second of peace, and no job is left. */
  async settled(): Promise<void> {
    const hasJobs = async (): Promise<boolean> =>
      'BOTGATE_DATABASE_URL' in this.env && (await this.sql('select from lanes limit 1')).length > 0;
    for (let tries = 0; (await this.requestsIn(1000)) > 0 || (await hasJobs()); tries++)
      if (tries === 300) throw new Error(`${this.name} does not come to rest.`);
    await this.hs.pusher.flushed();
  }
}
