import { readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { afterAll, afterEach, beforeAll, expect, test } from 'vitest';
import { run } from '../../dev/cache.ts';
import { installSynapse, startSynapse } from '../../dev/synapse.ts';
import { freePort } from '../../dev/ports.ts';
import { botgate } from '../support/cli.ts';
import { startProxy } from '../support/proxy.ts';
import { ECHO, Site } from '../support/site.ts';
import { ENCRYPTED, signUp } from '../support/synapse.ts';

// The bots and Ana are on the near server, and Bo and Cy on the far one. Each is behind a TLS front that can hold its traffic.
const site = new Site();
const OPEN = { invites: { allow: ['@*'] } };
let near, far, ana, bo, cy;

beforeAll(async () => {
  const ports = [await freePort(), await freePort()];
  const names = ports.map((port) => `localhost:${port}`);
  await site.prepare(undefined, names[0]);
  const [key, cert] = ['key', 'cert'].map((name) => `${site.installation.folder}/${name}.pem`);
  await run('openssl', [
    'req',
    '-x509',
    '-newkey',
    'rsa:2048',
    '-nodes',
    '-subj',
    '/CN=localhost',
    '-keyout',
    key,
    '-out',
    cert,
  ]);
  const bin = await installSynapse(console.log);
  const start = async (serverName, i) => {
    const config = {
      federation_domain_whitelist: names,
      federation_verify_certificates: false,
      ip_range_whitelist: ['127.0.0.1'],
      rc_joins: {
        local: { per_second: 1000, burst_count: 1000 },
        remote: { per_second: 1000, burst_count: 1000 },
      },
      rc_federation: { sleep_limit: 1000, reject_limit: 1000, concurrent: 100 },
      ...(i > 0 && { app_service_config_files: [] }),
    };
    const { url } = await startSynapse(
      bin,
      { serverName, registration: site.installation.registration, config },
      site.cleanup,
    );
    const front = await startProxy(url, site.cleanup, {
      tls: { key: readFileSync(key), cert: readFileSync(cert) },
      port: ports[i],
    });
    return { name: serverName, url, front };
  };
  [near, far] = await Promise.all(names.map(start));
  site.env.BOTGATE_HOMESERVER_URL = near.url;
  await site.start();
  ana = await signUp(near.url, 'ana', site.cleanup);
  bo = await signUp(far.url, 'bo', site.cleanup, { crypto: true });
  cy = await signUp(far.url, 'cy', site.cleanup);
});
afterEach(() => [near, far].forEach(({ front }) => (front.intercept = front.delayAnswer = () => undefined)));
afterAll(() => site.cleanup.run());

/** Holds the requests to a server that have `part` in their path. Returns `{held, release}`. */
function hold({ front }, part) {
  const gate = { held: 0 };
  const open = new Promise((resolve) => (gate.release = () => resolve(undefined)));
  front.intercept = ({ path }) => (path.includes(part) ? (gate.held++, open) : undefined);
  return gate;
}

test.for([
  ['plain', {}],
  ['encrypted', ENCRYPTED],
])(
  'a first message in a remote %s room is answered, though the join overtakes the invite',
  async ([, options]) => {
    const bot = await site.addBot(OPEN);
    await expect.poll(() => site.hasWork()).toBe(false);
    near.front.delayAnswer = ({ path }) => path.includes('/invite/') && sleep(1500);
    const room = await bo.createRoom({ ...options, invite: [bot.userId], is_direct: true });
    await expect.poll(() => room.membership(bot.userId)).toBeDefined();
    if (options === ENCRYPTED) await bo.encrypted(room.id);
    await room.post('!echo first');
    await expect.poll(room.answers).toEqual(['first']);
    await room.post('!echo second');
    await expect.poll(room.answers).toEqual(['first', 'second']);
    expect(bot.calls).toHaveLength(2);
  },
);

test('an invite that is rejected does not stay pending for the inviter', async () => {
  const bot = await site.addBot();
  near.front.delayAnswer = ({ path }) => path.includes('/invite/') && sleep(1000);
  const room = await bo.createRoom({ invite: [bot.userId] });
  await expect.poll(() => room.membership(bot.userId)).toBe('leave');
});

test('what was typed while the bot was kicked does not run when it returns', async () => {
  const bot = await site.addBot(OPEN);
  const room = await bo.createRoom();
  await room.invite(bot.userId);
  await room.ask('!echo before');
  await bo.client.kick(room.id, bot.userId);
  await expect.poll(async () => (await site.api('GET', `/bots/${bot.id}/rooms`)).body.items).toEqual([]);
  await room.post('!echo while kicked');
  // A message between make_join and send_join has the near server fetch the whole gap as new events.
  const gate = hold(far, '/send_join/');
  await bo.client.invite(room.id, bot.userId);
  await expect.poll(() => gate.held).toBe(1);
  await room.post('!echo invited');
  gate.release();
  await expect.poll(() => room.membership(bot.userId)).toBe('join');
  await room.post('!echo after');
  await expect.poll(room.answers).toEqual(['before', 'invited', 'after']);
  expect(bot.calls).toHaveLength(3);
});

test('a banned person’s command and kick, which reach the server after the ban, count for nothing', async () => {
  const bot = await site.addBot(OPEN);
  const users = { [ana.userId]: 100, [cy.userId]: 50 };
  const room = await ana.createRoom({
    preset: 'public_chat',
    room_version: '11',
    power_level_content_override: { users },
  });
  await room.invite(bot.userId);
  for (const person of [bo, cy]) await person.client.joinRoom(room.id, { viaServers: [near.name] });
  await cy.inRoom(room.id).post('!echo allowed');
  await expect.poll(room.answers).toEqual(['allowed']);

  const gates = [hold(near, '/v1/send/'), hold(far, '/v1/send/')];
  await ana.client.ban(room.id, cy.userId);
  await cy.inRoom(room.id).post('!echo banned');
  await cy.client.kick(room.id, bot.userId);
  for (const gate of gates) gate.release();
  await expect.poll(() => bo.inRoom(room.id).membership(cy.userId)).toBe('ban');
  await bo.inRoom(room.id).post('!echo still here');
  await expect.poll(() => bot.calls.map((call) => call.arguments.text)).toEqual(['allowed', 'still here']);
});

test('while a new room has partial state, the bot answers there and elsewhere, and its first message is not lost', async () => {
  const bot = await site.addBot({
    ...OPEN,
    commands: [ECHO, { name: 'warn', arguments: [{ name: 'who', type: 'user_id' }] }],
  });
  const local = await ana.createRoom();
  await local.invite(bot.userId);
  const gate = hold(far, '/state_ids/');
  const room = await bo.createRoom({ invite: [bot.userId] });
  await room.post('!echo first');
  await expect.poll(() => [gate.held > 0, room.membership(bot.userId)]).toEqual([true, 'join']);
  await room.post('!warn Cy', { 'm.mentions': { user_ids: [cy.userId] } });
  await room.post('!echo there');
  expect((await local.ask('!echo elsewhere')).content.body).toBe('elsewhere');
  await expect.poll(room.answers).toContain('there');
  gate.release();
  await expect.poll(() => room.answers().filter((text) => text === 'first')).toEqual(['first']);
});

test('bots join takes --via, a link, and a room ID that names its server', async () => {
  const bot = await site.addBot();
  const join = (...args) => botgate(['bots', 'join', bot.id, ...args], site.installation.folder, site.env);
  const rooms = [];
  for (const room_version of ['12', '12', '11'])
    rooms.push(await bo.createRoom({ preset: 'public_chat', room_version }));
  expect((await join(rooms[0].id)).stderr).toContain('name that in via');
  await join(rooms[0].id, '--via', far.name);
  await join(`https://matrix.to/#/${encodeURIComponent(rooms[1].id)}?via=${far.name}`);
  await join(rooms[2].id);
  for (const room of rooms) expect((await room.ask('!echo in')).content.body).toBe('in');
});
