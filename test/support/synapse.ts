import { ClientEvent, createClient, Filter, MatrixEventEvent } from 'matrix-js-sdk';
import { logger } from 'matrix-js-sdk/lib/logger.js';
import { afterAll, beforeAll, expect, inject, vi } from 'vitest';
import { tryContainer } from '../../dev/docker.ts';
import { installSynapse, startSynapse, startSynapseContainer } from '../../dev/synapse.ts';
import { startProxy } from './proxy.ts';
import { SERVER, Site } from './site.ts';

logger.disableAll();
export const silent = {
  trace() {},
  debug() {},
  info() {},
  warn() {},
  error() {},
  log() {},
  getChild: () => silent,
};

const PASSWORD = 'only for tests';
export const MEGOLM = { algorithm: 'm.megolm.v1.aes-sha2' };
export const ENCRYPTED = { initial_state: [{ type: 'm.room.encryption', state_key: '', content: MEGOLM }] };

export async function launchSynapse(registration, cleanup, port?, config?) {
  const bin = inject('synapseBin');
  const options = { serverName: SERVER, registration, port, config };
  if (bin) return startSynapse(bin, options, cleanup);
  const container = await tryContainer('Synapse', () => startSynapseContainer(options, cleanup));
  return container ?? startSynapse(await installSynapse(console.log), options, cleanup);
}

/** A person on matrix-js-sdk, who knows only what their own /sync tells them. */
export async function signUp(baseUrl, username, cleanup, options = {}) {
  const account = await createClient({ baseUrl, logger: silent }).registerRequest({
    username,
    password: PASSWORD,
    auth: { type: 'm.login.dummy' },
  });
  return startDevice(baseUrl, account, cleanup, options);
}

async function startDevice(baseUrl, account, cleanup, { crypto = false }) {
  // While this is a list, the client's to-device messages are kept in it and not sent.
  let withheld;
  const client = createClient({
    baseUrl,
    logger: silent,
    userId: account.user_id,
    deviceId: account.device_id,
    accessToken: account.access_token,
    fetchFn: async (url, init) =>
      String(url).includes('/sendToDevice/') && withheld?.push(() => fetch(url, init))
        ? Response.json({})
        : fetch(url, init),
  });
  const seen = [];
  client.on(ClientEvent.Event, (event) => {
    if (!event.getRoomId()) return;
    const copy = structuredClone({ ...event.event, room_id: event.getRoomId(), wire: event.event });
    const reveal = () =>
      event.getClearContent() &&
      !event.isDecryptionFailure() &&
      Object.assign(copy, {
        type: event.getType(),
        content: {
          ...(copy.content['m.relates_to'] && { 'm.relates_to': copy.content['m.relates_to'] }),
          ...event.getClearContent(),
        },
        decrypted: event,
      });
    if (!reveal()) event.on(MatrixEventEvent.Decrypted, reveal);
    seen.push(copy);
  });
  if (crypto) await client.initRustCrypto({ useIndexedDB: false });
  // With the default limit, a client that reconnects would skip all but the last ten events.
  const filter = new Filter(account.user_id);
  filter.setTimelineLimit(200);
  await client.startClient({ filter, initialSyncLimit: 200, pollTimeout: 2000 });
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
  return {
    client,
    userId: account.user_id,
    inRoom,
    createRoom,
    /** The room, once this client knows that it is encrypted. */
    async encrypted(id) {
      await vi.waitUntil(() => client.getCrypto().isEncryptionEnabledInRoom(id), 40_000);
      return inRoom(id);
    },
    async newDevice() {
      const user = client.getUserIdLocalpart();
      const login = { type: 'm.login.password', identifier: { type: 'm.id.user', user }, password: PASSWORD };
      return startDevice(
        baseUrl,
        await createClient({ baseUrl, logger: silent }).loginRequest(login),
        cleanup,
        { crypto },
      );
    },
    /** Keeps back the keys that `act` would send. Returns a function that sends them. */
    async withholdKeys(act) {
      const kept = (withheld = []);
      await act();
      withheld = undefined;
      expect(kept).not.toEqual([]);
      return () => Promise.all(kept.map((send) => send()));
    },
  };
}

/** A site in front of real Synapse, with a person called Ana, for a file's tests. `proxy` puts one between the two. */
export function useSynapse(options = {}) {
  const site = Object.assign(new Site(), {
    ana: undefined,
    signUp: (name) => signUp(site.synapse.url, name, site.cleanup, options),
    async scene(manifest?, handler?, roomOptions?) {
      const bot = await site.addBot(manifest, handler);
      const room = await site.ana.createRoom({ ...(options.crypto && ENCRYPTED), ...roomOptions });
      if (options.crypto) await site.ana.encrypted(room.id);
      await room.invite(bot.userId);
      const isKnown = async () => (await site.api('GET', `/bots/${bot.id}/rooms`)).body.items[0]?.encrypted;
      if (options.crypto) await vi.waitUntil(isKnown, 40_000);
      return { bot, room };
    },
  });
  beforeAll(async () => {
    await site.prepare();
    site.synapse = await launchSynapse(
      site.installation.registration,
      site.cleanup,
      undefined,
      options.config,
    );
    site.proxy = options.proxy && (await startProxy(site.synapse.url, site.cleanup));
    site.env.BOTGATE_HOMESERVER_URL = (site.proxy || site.synapse).url;
    await site.start();
    site.ana = await site.signUp('ana');
  });
  afterAll(() => site.cleanup.run());
  return site;
}
