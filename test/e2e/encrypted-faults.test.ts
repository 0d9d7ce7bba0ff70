import { expect, test } from 'vitest';
import { Keyring } from '../../src/support/secrets.ts';
import { twoReplicas } from '../support/cli.ts';
import { ECHO } from '../support/site.ts';
import { useSynapse } from '../support/synapse.ts';

const site = useSynapse({ crypto: true });
const waiting = async () => (await site.sql("select from jobs where lane like 'inbox /%'")).length;
const endWaits = () =>
  site.sql(
    `update jobs set job = jsonb_set(job::jsonb, '{task,waiting,since}', '0') where lane like 'inbox /%'`,
  );
const check = async (bot, url = '') => (await site.api('POST', `${url}/bots/${bot.id}/device/check`)).body;
const resend = ({ client }, room, content) =>
  client.http.authedRequest(
    'PUT',
    `/rooms/${encodeURIComponent(room.id)}/send/m.room.encrypted/${client.makeTxnId()}`,
    undefined,
    content,
  );

test('commands whose key comes late run then, once and in order, and hold up nobody else', async () => {
  const { bot, room } = await site.scene();
  const sendKeys = await site.ana.withholdKeys(() => room.post('!echo one'));
  await room.post('!echo two');
  await expect.poll(waiting).toBe(2);
  await site.ana.client.getCrypto().forceDiscardSession(room.id);
  await room.ask('!echo other session');
  await sendKeys();
  await expect.poll(room.answers).toEqual(['other session', 'one', 'two']);
  expect(bot.calls).toHaveLength(3);
});

test('if the key never comes, the room gets one notice and the API shows why', async () => {
  const { bot, room } = await site.scene();
  await site.ana.withholdKeys(() => room.post('!echo one'));
  await room.post('!echo two');
  await expect.poll(waiting).toBe(2);
  await endWaits();
  const failed = {
    type: 'event.encrypted',
    status: 'failed',
    error: expect.stringContaining('has not sent the key'),
  };
  await expect.poll(bot.invocations).toMatchObject([failed, failed]);
  expect((await site.api('POST', `/invocations/${(await bot.invocations())[0].id}/replay`)).status).toBe(409);
  await site.ana.client.getCrypto().forceDiscardSession(room.id);
  await room.post('!echo again');
  await expect
    .poll(room.answers)
    .toEqual([expect.stringContaining('I could not decrypt this message'), 'again']);
});

test('a bot that was not given the key does not hear what another has decrypted, until it is', async () => {
  const { bot, room } = await site.scene({ listeners: [{ name: 'all' }] }, () => undefined);
  const other = await site.addBot({ commands: [{ ...ECHO, name: 'say' }] });
  await room.post('hello');
  await room.invite(other.userId);
  await expect
    .poll(
      async () =>
        (await site.ana.client.getCrypto().getUserDeviceInfo([other.userId])).get(other.userId)?.size,
    )
    .toBe(1);
  const sendKeys = await site.ana.withholdKeys(() => room.post('!say late'));
  await expect.poll(() => bot.calls).toHaveLength(2);
  expect(other.calls).toEqual([]);
  await sendKeys();
  await expect.poll(room.answers).toEqual(['late']);
  expect(bot.calls).toHaveLength(2);
});

test('a copy of a ciphertext does not run, from its own sender or from another', async () => {
  const { bot, room } = await site.scene();
  const bo = await site.signUp('bo');
  await site.ana.client.invite(room.id, bo.userId);
  await bo.client.joinRoom(room.id);
  await room.ask('!echo once');
  const { content } = room.events().find(({ event_id }) => event_id === bot.calls[0].event_id).wire;
  await site.sql("delete from once where created_at < now() + interval '10 years'");
  await resend(site.ana, room, content);
  await expect.poll(async () => (await bot.invocations())[0].error).toContain('copy of an earlier');

  await site.sql('delete from once');
  await resend(bo, room, content);
  await expect
    .poll(async () => {
      await endWaits();
      return (await bot.invocations())[0];
    })
    .toMatchObject({
      sender: bo.userId,
      error: expect.stringContaining("not made by one of the sender's devices"),
    });
  await resend(site.ana, room, { algorithm: 'm.megolm.v1.aes-sha2', ciphertext: 'nonsense', session_id: 7 });
  await expect.poll(async () => (await bot.invocations())[0].sender).toBe(site.ana.userId);
  expect(bot.calls).toHaveLength(1);
  bo.client.stopClient();
});

test('a flood of events with no key keeps no command waiting until they are given up', async () => {
  const { bot, room } = await site.scene();
  await room.ask('!echo first');
  const { content } = room.events().find(({ event_id }) => event_id === bot.calls[0].event_id).wire;
  for (let i = 0; i < 30; i++) await resend(site.ana, room, { ...content, session_id: `missing${i}` });
  await expect.poll(waiting).toBe(30);
  expect((await room.ask('!echo through')).content.body).toBe('through');
  expect(await waiting()).toBe(30);
  await endWaits();
  await expect.poll(waiting).toBe(0);
});

test('a device that is reset, or deleted on the homeserver, is replaced', async () => {
  const { bot, room } = await site.scene();
  const first = await check(bot);
  await site.api('DELETE', `/bots/${bot.id}/device`);
  const second = await check(bot);
  const master = await masterKeyOf(bot);
  const query = `user_id=${encodeURIComponent(bot.userId)}`;
  await site.api(
    'DELETE',
    `${site.env.BOTGATE_HOMESERVER_URL}/_matrix/client/v3/devices/${second.device_id}?${query}`,
    {},
    {
      authorization: `Bearer ${site.installation.registration.as_token}`,
    },
  );
  const third = await check(bot);
  expect(await masterKeyOf(bot)).toEqual(master);
  expect(new Set([first, second, third].map(({ fingerprint }) => fingerprint)).size).toBe(3);
  expect([first.problem, second.problem, third.problem]).toEqual([null, null, null]);
  const known = async () => [
    ...(await site.ana.client.getCrypto().getUserDeviceInfo([bot.userId], true)).get(bot.userId).keys(),
  ];
  await expect.poll(known).toEqual([third.device_id]);
  expect((await room.ask('!echo anew')).content.body).toBe('anew');
});

const masterKeyOf = async ({ userId }) =>
  (await site.ana.client.downloadKeysForUsers([userId])).master_keys[userId];

test.for(['while the gateway is down', 'under a running gateway'])(
  'after a restore %s the device is replaced, no key is used twice, and the identity stays',
  async (when) => {
    const { bot, room } = await site.scene();
    await room.ask('!echo before');
    await expect.poll(() => site.hasWork()).toBe(false);
    const [device, master] = [await check(bot), await masterKeyOf(bot)];
    await site.sql('drop table if exists old_devices, old_records');
    await site.sql(
      'create table old_devices as select * from devices; create table old_records as select * from device_records',
    );
    const { session_id } = (await room.ask('!echo after the backup')).wire.content;
    await expect.poll(() => site.hasWork()).toBe(false);

    if (when === 'while the gateway is down') await site.gateway.stop();
    await site.sql(
      'delete from devices; insert into devices select * from old_devices; insert into device_records select * from old_records',
    );
    await room.post('!echo restored');
    if (when === 'while the gateway is down') await site.start();
    await expect.poll(room.answers).toEqual(['before', 'after the backup', 'restored']);
    expect(room.fromBots()[2].wire.content.session_id).not.toBe(session_id);
    expect((await room.ask('!echo and on')).content.body).toBe('and on');
    const successor = await check(bot);
    expect([successor.problem, successor.device_id === device.device_id, await masterKeyOf(bot)]).toEqual([
      null,
      false,
      master,
    ]);
  },
);

test('cross-signing keys that the gateway does not hold are replaced only by a reset', async () => {
  const first = await site.addBot({ id: 'moved' });
  await check(first);
  const master = await masterKeyOf(first);
  await site.api('DELETE', '/bots/moved');
  const { bot, room } = await site.scene({ id: 'moved' });
  expect((await room.ask('!echo works')).content.body).toBe('works');
  expect([await check(bot), await masterKeyOf(bot)]).toMatchObject([
    { usable: true, problem: expect.stringContaining('does not hold') },
    master,
  ]);
  await site.api('DELETE', '/bots/moved/device');
  expect((await check(bot)).problem).toBeNull();
  expect((await masterKeyOf(bot)).keys).not.toEqual(master.keys);
});

test("one bot's broken device stops no other bot, and a reset mends it", async () => {
  const [broken, healthy] = [await site.scene(), await site.scene()];
  await healthy.room.ask('!echo before');
  const sealed = new Keyring(Buffer.from(site.env.BOTGATE_SECRET_KEY, 'base64')).seal(
    'nonsense',
    `device ${broken.bot.id}`,
  );
  await site.sql("insert into device_records values ($1, 'x', $2)", broken.bot.id, sealed);
  await site.sql("update devices set version = 'other' where bot_id = $1", broken.bot.id);
  await broken.room.post('!echo lost');
  await healthy.room.post('!echo during');
  await expect.poll(async () => (await broken.bot.invocations())[0]?.error).toContain('reset its device');
  await healthy.room.post('!echo after');
  await expect.poll(healthy.room.answers).toEqual(['before', 'during', 'after']);
  expect((await check(broken.bot)).problem).toContain('encryption has failed');
  await site.api('DELETE', `/bots/${broken.bot.id}/device`);
  expect((await check(broken.bot)).problem).toBeNull();
});

test('a command and its key, sent while the gateway is down, run when it is back', async () => {
  const { room } = await site.scene();
  await site.gateway.stop();
  await room.post('!echo while away');
  await site.start();
  await expect.poll(room.answers).toEqual(['while away']);
});

test(
  'after kill -9 a second replica takes over, with the same device keys',
  { timeout: 200_000 },
  async () => {
    const { bot, room } = await site.scene();
    const before = await check(bot);
    await site.gateway.stop();
    const [first, second] = await twoReplicas(site);
    await room.ask('!echo 0');
    // Both replicas use the device in turn.
    const sends = ['a', 'b', 'c', 'd'].map((text, i) =>
      site.api('POST', `${[first, second][i % 2].apiUrl}/bots/${bot.id}/actions`, {
        room_id: room.id,
        actions: [{ type: 'send', text }],
      }),
    );
    await Promise.all([...sends, check(bot, first.apiUrl), check(bot, second.apiUrl)]);
    await expect.poll(() => room.answers().sort()).toEqual(['0', 'a', 'b', 'c', 'd']);

    // It dies with one command at the backend, and one that waits for its key.
    const { handler } = bot;
    bot.handler = () => new Promise(() => {});
    await room.post('!echo 1');
    await site.ana.client.getCrypto().forceDiscardSession(room.id);
    const sendKeys = await site.ana.withholdKeys(() => room.post('!echo 2'));
    await expect.poll(async () => [bot.calls.length, await waiting()]).toEqual([2, 1]);
    await first.process.stop('SIGKILL');
    bot.handler = handler;
    await sendKeys();
    await expect.poll(() => room.answers().slice(5)).toEqual(['1', '2']);
    expect(await check(bot, second.apiUrl)).toEqual(before);
  },
);
