import { afterAll, afterEach, beforeAll, vi } from 'vitest';
import { StubHomeserver } from '../../dev/stub/homeserver.ts';
import { randomId } from '../../dev/stub/rooms.ts';
import { SERVER, Site } from './site.ts';

export const ANA = `@ana:${SERVER}`;
export const BO = `@bo:${SERVER}`;

/** A site in front of the stub homeserver. */
export class World extends Site {
  hs;

  async open(databaseUrl?) {
    await this.prepare(databaseUrl);
    this.hs = new StubHomeserver(SERVER, this.installation.registration);
    this.cleanup.add(() => this.hs.close());
    this.env.BOTGATE_HOMESERVER_URL = await this.hs.listen();
  }

  /** Waits until nothing is on its way anywhere, after which a test may assert that something did not happen. */
  async settle() {
    const isQuiet = async () => {
      await this.hs.pusher.flushed();
      const { transactions } = this.hs.pusher;
      const busy = await this.hasWork();
      await this.hs.pusher.flushed();
      return !busy && transactions === this.hs.pusher.transactions;
    };
    await vi.waitUntil(isQuiet, { interval: 5, timeout: 120_000 });
  }

  /** Makes a timer due, and waits until it has fired and all has gone out. */
  async fireTimer({ id }, key) {
    const where = 'where bot_id = $1 and key = $2';
    await this.sql(`update timers set due_at = date_trunc('second', now()) ${where}`, id, key);
    const hasFired = async () =>
      (await this.sql(`select from timers ${where} and due_at <= now()`, id, key)).length === 0;
    await vi.waitUntil(hasFired, 20_000);
    await this.settle();
  }

  /** Runs a second replica until the test ends. Transactions go to each in turn. Returns its API's URL. */
  async secondReplica({ onTestFinished }) {
    const ports = await this.otherPorts();
    const replica = await this.startReplica(ports);
    const { pusher } = this.hs;
    const { urls } = pusher;
    pusher.urls = [...urls, `http://127.0.0.1:${ports.BOTGATE_PORT}`];
    onTestFinished(() => ((pusher.urls = urls), replica.stop()));
    return `http://127.0.0.1:${ports.BOTGATE_API_PORT}/api/v1`;
  }

  /** Sends events as one transaction, past the stub's own queue. Returns the status. */
  push(events, id = 'test') {
    return this.hs.pusher.call('PUT', `/transactions/${id}`, { events });
  }

  /** A room of Ana's, with the bots in it. */
  async roomWith(...bots) {
    const room = this.hs.createRoom(ANA);
    for (const bot of bots) room.append(ANA, 'm.room.member', { membership: 'invite' }, bot.userId);
    await this.settle();
    const fromBots = (from = 0) =>
      room.events
        .slice(from)
        .filter((event) => event.sender.startsWith('@bot_') && event.state_key === undefined);
    const bodies = (events) =>
      events.filter((event) => event.type === 'm.room.message').map((event) => event.content.body);
    const post = (body, content = {}, sender = ANA) =>
      room.append(sender, 'm.room.message', { msgtype: 'm.text', body, ...content });
    const after = async (act) => {
      const from = room.events.length;
      act();
      await this.settle();
      return fromBots(from);
    };
    return Object.assign(room, {
      post,
      /** The events that bots send in answer to whatever `act` does. */
      after,
      fromBots,
      answers: () => bodies(fromBots()),
      /** Posts a message, and returns the texts of the bots' answers to it. */
      ask: async (body, content?, sender?) => bodies(await after(() => post(body, content, sender))),
      /** A message that the stub knows nothing of, for `push`. */
      draft: (body, fields = {}) => ({
        event_id: randomId('$'),
        room_id: room.id,
        sender: ANA,
        type: 'm.room.message',
        origin_server_ts: Date.now(),
        content: { msgtype: 'm.text', body },
        ...fields,
      }),
    });
  }

  /** A new bot in a new room. */
  async scene(manifest?, handler?) {
    const bot = await this.addBot(manifest, handler);
    return { bot, room: await this.roomWith(bot) };
  }
}

/** One running world for a file's tests. They keep apart by having bots and rooms of their own. */
export function useWorld() {
  const world = new World();
  beforeAll(async () => {
    await world.open();
    await world.start();
  });
  afterEach(() => void (world.hs.intercept = () => undefined));
  afterAll(() => world.cleanup.run());
  return world;
}

/** A world for one test that starts and stops the gateway itself. */
export async function openWorld({ onTestFinished }, databaseUrl?) {
  const world = new World();
  onTestFinished(() => world.cleanup.run());
  await world.open(databaseUrl);
  return world;
}
