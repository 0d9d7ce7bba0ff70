import { ClientEvent, createClient } from 'matrix-js-sdk';
import { logger } from 'matrix-js-sdk/lib/logger.js';
import { afterAll, beforeAll, expect, inject, vi } from 'vitest';
import { startSynapse, startSynapseContainer } from '../../dev/synapse.ts';
import { SERVER, Site } from './site.ts';

logger.disableAll();
const silent = { trace() {}, debug() {}, info() {}, warn() {}, error() {}, log() {}, getChild: () => silent };

export function launchSynapse(registration, cleanup, port?) {
  const bin = inject('synapseBin');
  const options = { serverName: SERVER, registration, port };
  return bin ? startSynapse(bin, options, cleanup) : startSynapseContainer(options, cleanup);
}

/** A person on matrix-js-sdk, who knows only what their own /sync tells them. */
export async function signUp(baseUrl, username, cleanup) {
  const account = await createClient({ baseUrl, logger: silent }).registerRequest({
    username,
    password: username,
    auth: { type: 'm.login.dummy' },
  });
  const client = createClient({
    baseUrl,
    logger: silent,
    userId: account.user_id,
    accessToken: account.access_token,
  });
  const seen = [];
  client.on(
    ClientEvent.Event,
    (event) =>
      event.getRoomId() && seen.push(structuredClone({ ...event.event, room_id: event.getRoomId() })),
  );
  await client.startClient({ initialSyncLimit: 200, pollTimeout: 2000 });
  cleanup.add(() => client.stopClient());

  const inRoom = (id) => {
    const events = () => seen.filter((event) => event.room_id === id);
    const fromBots = (type = 'm.room.message') =>
      events().filter((event) => event.sender.startsWith('@bot_') && event.type === type);
    const send = async (type, content) => (await client.sendEvent(id, type, content)).event_id;
    const post = (body, content = {}) => send('m.room.message', { msgtype: 'm.text', body, ...content });
    /** Does something, and returns the bots' next message. */
    const after = async (act) => {
      const count = fromBots().length;
      await act();
      await expect.poll(() => fromBots().length).toBeGreaterThan(count);
      return fromBots()[count];
    };
    const membership = (userId) =>
      events().findLast((event) => event.type === 'm.room.member' && event.state_key === userId)?.content
        .membership;
    return {
      id,
      events,
      fromBots,
      send,
      post,
      after,
      membership,
      answers: () => fromBots().map((event) => event.content.body),
      ask: (body, content?) => after(() => post(body, content)),
      async invite(userId) {
        await client.invite(id, userId);
        await vi.waitUntil(() => membership(userId) === 'join', 40_000);
      },
    };
  };
  const createRoom = async (options = {}) => inRoom((await client.createRoom(options)).room_id);
  return { client, userId: account.user_id, inRoom, createRoom };
}

/** A site in front of real Synapse, with a person called Ana, for a file's tests. */
export function useSynapse() {
  const site = Object.assign(new Site(), {
    ana: undefined,
    signUp: (name) => signUp(site.env.BOTGATE_HOMESERVER_URL, name, site.cleanup),
    async scene(manifest?, handler?, roomOptions?) {
      const bot = await site.addBot(manifest, handler);
      const room = await site.ana.createRoom(roomOptions);
      await room.invite(bot.userId);
      return { bot, room };
    },
  });
  beforeAll(async () => {
    await site.prepare();
    site.env.BOTGATE_HOMESERVER_URL = (await launchSynapse(site.installation.registration, site.cleanup)).url;
    await site.start();
    site.ana = await site.signUp('ana');
  });
  afterAll(() => site.cleanup.run());
  return site;
}
