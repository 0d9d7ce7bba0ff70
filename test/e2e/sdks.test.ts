import { createCipheriv, createHash, randomBytes } from 'node:crypto';
import { beforeAll, describe, expect, test, vi } from 'vitest';
import { ROOT, WITH_TSX } from '../../dev/paths.ts';
import { installSdkTools } from '../../dev/python.ts';
import { spawnChild } from '../../src/support/child-process.ts';
import { freePort } from '../../dev/ports.ts';
import { SERVER } from '../support/site.ts';
import { ENCRYPTED, useSynapse } from '../support/synapse.ts';

const site = useSynapse({ crypto: true });

const BACKENDS = {
  typescript: async () => [process.execPath, ...WITH_TSX, 'sdk/typescript/test/probe-bot.ts'],
  python: async () => [`${await installSdkTools(console.log)}/python`, 'sdk/python/tests/probe_bot.py'],
};

/** Uploads a file as a client does, and gives the part of a message that points to it. */
async function upload(text, isEncrypted) {
  const store = async (bytes) => (await site.ana.client.uploadContent(bytes)).content_uri;
  if (!isEncrypted) return { url: await store(Buffer.from(text)) };
  const [key, iv] = [randomBytes(32), Buffer.concat([randomBytes(8), Buffer.alloc(8)])];
  const sealed = createCipheriv('aes-256-ctr', key, iv).update(text);
  const unpadded = (bytes) => bytes.toString('base64').replace(/=+$/, '');
  return {
    file: {
      v: 'v2',
      url: await store(sealed),
      key: {
        kty: 'oct',
        alg: 'A256CTR',
        key_ops: ['encrypt', 'decrypt'],
        ext: true,
        k: key.toString('base64url'),
      },
      iv: unpadded(iv),
      hashes: { sha256: unpadded(createHash('sha256').update(sealed).digest()) },
    },
  };
}

describe.for(Object.keys(BACKENDS))('the %s SDK, with only a bot token', (id) => {
  const userId = `@bot_${id}:${SERVER}`;
  let token, port, backend;

  /** Saves the manifest as an operator does. It has no commands until a backend starts. */
  const grant = (...permissions) =>
    site.api('PUT', `/bots/${id}`, {
      permissions,
      rate_limit: false,
      webhook: { url: `http://127.0.0.1:${port}/` },
      config: { base: { log: '' }, notify: true },
    });

  async function restart(env = {}) {
    await backend?.stop();
    const [command, ...args] = await BACKENDS[id]();
    const gateway = {
      BOTGATE_PUBLIC_URL: new URL(site.installation.apiUrl).origin,
      BOTGATE_BOT_TOKEN: token,
    };
    const child = spawnChild(command, args, {
      cwd: ROOT,
      env: { PYTHONPATH: 'sdk/python', BOT_ID: id, ...gateway, ...env },
    });
    site.cleanup.add(() => child.stop());
    await vi.waitUntil(() => !child.running || child.output.includes('is listening'), 60_000);
    return (backend = child);
  }

  /** Its listener with `own` hears the bot's own join, and says so. */
  async function roomWithBot(options = {}) {
    const room = await site.ana.createRoom({
      ...options,
      power_level_content_override: { users: { [userId]: 100 } },
    });
    if (options.initial_state) await site.ana.encrypted(room.id);
    await room.invite(userId);
    await vi.waitFor(() => expect(room.answers()).toEqual(['joined']), 40_000);
    return { ...room, json: async (body) => JSON.parse((await room.ask(body)).content.body) };
  }

  beforeAll(async () => {
    port = await freePort();
    await grant('read', 'moderate', 'rooms', 'commands');
    ({ token } = (await site.api('POST', `/bots/${id}/tokens`, {})).body);
    await restart();
  });

  test("listens at the stored webhook's port, and warns of the config and the schedule that it cannot add", () => {
    expect(backend.output).toContain(`listening at http://127.0.0.1:${port}/ and is live. Invite ${userId}`);
    expect(backend.output).toContain(
      'cannot add: the config key absent, the schedule ring. Apply the manifest.',
    );
  });

  describe.for(['plain', 'encrypted'])('in a room that is %s', (kind) => {
    const alias = `#${id}-${kind}:${SERVER}`;
    let room;
    beforeAll(async () => {
      const options = {
        topic: 'Tea',
        room_alias_name: `${id}-${kind}`,
        ...(kind === 'encrypted' && ENCRYPTED),
      };
      room = await roomWithBot(options);
    });

    test('reads in the middle of its own call', async () => {
      const typed = `!read ${alias}`;
      expect(await room.json(typed)).toEqual({
        trigger: typed,
        event: typed,
        topic: 'Tea',
        hasCreate: true,
        members: [site.ana.userId, userId],
        level: 100,
        newest: [typed],
        name: 'ana',
        room: room.id,
        media: [0, 255],
        me: userId,
      });
    });

    test("sends, and gets the event's ID", async () => {
      const said = await room.ask('!say');
      await expect.poll(() => room.answers().slice(-2)).toEqual(['said', said.event_id]);
      expect(said.wire.type).toBe(kind === 'plain' ? 'm.room.message' : 'm.room.encrypted');
    });

    test('reads an attached file, and sends one with a caption', async () => {
      const file = { msgtype: 'm.file', filename: 'a.txt', info: { mimetype: 'text/plain' } };
      const { content } = await room.ask('!copy', {
        ...file,
        ...(await upload('Grüße', kind === 'encrypted')),
      });
      expect(content).toMatchObject({ body: 'Grüße', filename: 'copy of a.txt', info: { size: 7 } });
    });
  });

  test('gets a duration in seconds, and a refusal with its status and errcode', async () => {
    const room = await roomWithBot();
    expect([await room.json('!wait 1h30m'), await room.json('!wait')]).toEqual([5400, 300]);
    expect(await room.json('!miss')).toEqual([404, 'M_NOT_FOUND']);
  });

  test('sets a timer for a handler, and takes another back', async () => {
    const room = await roomWithBot();
    expect((await room.ask('!soon')).content.body).toBe('ding from bell');
  });

  test('moderates, writes to a person, and leaves', async () => {
    const [room, guest] = [await roomWithBot(), await site.signUp(`guest-${id}`)];
    await room.post(`!tour ${guest.userId}`);
    await expect.poll(() => room.membership(userId)).toBe('leave');
    // A sync can repeat a state event, so this asks for the history.
    const { chunk } = await site.ana.client.createMessagesRequest(room.id, null, 100, 'f');
    const changes = chunk.filter(({ state_key }) => state_key === guest.userId);
    expect(changes.map(({ content }) => content.membership)).toEqual(['invite', 'leave', 'ban', 'leave']);
    expect(changes[1].content.reason).toBe('out');
    expect(chunk.findLast(({ type }) => type === 'm.room.power_levels').content.users[guest.userId]).toBe(10);
    const findChat = () => guest.client.getRooms().find(({ roomId }) => roomId !== room.id);
    const chat = await vi.waitUntil(findChat, 40_000);
    await guest.client.joinRoom(chat.roomId);
    await expect.poll(guest.inRoom(chat.roomId).answers).toContain('psst');
  });

  test('hears of a change of config, and sends with no command before', async () => {
    const room = await roomWithBot();
    const told = await room.after(() => site.api('PUT', `/bots/${id}/config`, { log: room.id }));
    expect(told.content.body).toBe('config of the bot');
    const first = await room.after(() => restart({ GREET: room.id }));
    await expect
      .poll(() => room.answers().slice(-2))
      .toEqual(['starting', `started after ${first.event_id}`]);
  });

  test('is told of the permissions and settings that it lacks, and cannot start without commands', async () => {
    const room = await roomWithBot();
    await grant('commands', 'rooms');
    expect((await restart()).output).toContain('cannot add: the permission read, the permission moderate,');
    expect(await room.json('!miss')).toEqual([403, 'M_FORBIDDEN']);
    await site.api('PUT', `/bots/${id}`, {
      permissions: ['commands'],
      webhook: { url: `http://127.0.0.1:${port}/` },
    });
    expect((await restart()).output).toContain('config.notify, the schedule ring.');
    await grant();
    const { output, exited } = await restart();
    expect(output).toMatch(/^The gateway at \S+ refused: .*commands.*\n$/);
    expect(await exited).toBe(1);
  });
});
