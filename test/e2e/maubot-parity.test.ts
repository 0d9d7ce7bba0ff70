import { createHash } from 'node:crypto';
import { readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, expect, inject, test, vi } from 'vitest';
import { parse } from 'yaml';
import { runMaubot } from '../../dev/maubot.ts';
import { callJson } from '../../dev/person.ts';
import { createDatabase } from '../../dev/postgres.ts';
import { useHost } from '../support/maubot.ts';
import { replyTo } from '../support/prompts.ts';
import { ENCRYPTED, useSynapse } from '../support/synapse.ts';

const site = useSynapse({ crypto: true });
const host = useHost(site);
const OLD_USER = '@old.bot:a.example';
const CONFIG = 'word: welcome\nsalutation: Ahoy\nvisits: 40\nmenu: {soup: 4}\nranks: {1: top}\nunknown: 1\n';
let maubot, oldRoom, underMaubot, bo;

const saidBy = (room, userId) =>
  room
    .events()
    .filter(({ sender, type }) => sender === userId && ['m.room.message', 'm.reaction'].includes(type));

/** Returns the bot's next events, with all that differs from room to room put in general terms. */
async function hear(room, userId, count, act) {
  const before = saidBy(room, userId).length;
  const trigger = await act();
  await vi.waitFor(
    () => expect(saidBy(room, userId).length, String(act)).toBeGreaterThanOrEqual(before + count),
    40_000,
  );
  const events = saidBy(room, userId).slice(before);
  const names = new Map([[trigger, 'TRIGGER'], ...events.map(({ event_id }, i) => [event_id, `ANSWER${i}`])]);
  const text = JSON.stringify(events.map(({ content }) => content));
  return JSON.parse(text.replace(/\$[\w-]{43}/g, (id) => names.get(id) ?? 'EVENT'));
}

/** Goes through every feature, and returns what the room got. */
async function tour(room, userId, { webUrl, name, setConfig }) {
  const heard = {};
  const step = async (what, act, count = 1) => (heard[what] = await hear(room, userId, count, act));
  const type = (text, content?, count?) => step(text, () => room.post(text, content), count);
  for (const text of ['!echo --rest=x "y"', '!ECHO', '!echo two\n  lines *b*', '!greet', '!hi', '!yonder'])
    await type(text);
  for (const text of ['!note', '!note set', '!note set a  b c', '!n get a', '!double x', '!upload', '!queue'])
    await type(text);
  for (const text of ['see T-1 and T-22', '!tick']) await type(text);
  await type('!double 21', {}, 2);
  await type('!echo T-3', {}, 2);
  heard['!echo T-3'].sort((a, b) => (a.body < b.body ? -1 : 1));
  const root = await room.post('the root');
  await type('!echo in a thread', { 'm.relates_to': { rel_type: 'm.thread', event_id: root } });
  await step('a reply', () => room.post('> <@a:b> the root\n\n!quote', replyTo({ event_id: root })));
  await step('a reaction', () =>
    room.send('m.reaction', { 'm.relates_to': { rel_type: 'm.annotation', event_id: root, key: '🍪' } }),
  );
  await step('a redaction', () => site.ana.client.redactEvent(room.id, root).then(() => root));
  await step('an invite', () => site.ana.client.invite(room.id, bo.userId));
  await step('a web request', async () => {
    const url = `${webUrl}/_matrix/maubot/plugin/${name}/say/${encodeURIComponent(room.id)}?from=a%20b`;
    const response = await fetch(url, { method: 'POST', headers: { 'x-note': 'n' }, body: 'grüße' });
    expect([response.status, response.headers.get('x-seen'), await response.json()]).toEqual([
      201,
      'yes',
      { path: `/_matrix/maubot/plugin/${name}/` },
    ]);
  });
  await setConfig();
  await type('!welcome');
  await step('a count', () => room.post('!tick'));
  return heard;
}

async function roomWith(userId, options?) {
  const room = await site.ana.createRoom(options);
  if (options) await site.ana.encrypted(room.id);
  await room.invite(userId);
  await vi.waitUntil(async () => !(await site.hasWork()), 40_000);
  return room;
}

beforeAll(async () => {
  bo = await site.signUp('bo');
  const auth = { type: 'm.login.dummy' };
  const { url: homeserver } = site.synapse;
  const account = await callJson('POST', `${homeserver}/_matrix/client/v3/register`, '', {
    username: 'old.bot',
    password: 'x',
    auth,
  });
  const profile = `${homeserver}/_matrix/client/v3/profile/${OLD_USER}`;
  await callJson('PUT', `${profile}/avatar_url`, account.access_token, {
    avatar_url: 'mxc://a.example/face',
  });
  const pluginPostgres = await createDatabase(inject('postgresUrl'));
  maubot = await runMaubot(site.cleanup, Object.values(host.plugins), { pluginPostgres });
  await maubot.call('POST', '/client/new', {
    homeserver,
    access_token: account.access_token,
    displayname: 'Old Bot',
  });
  for (const [name, type, enabled] of [
    ['guide', 'tour'],
    ['counter', 'legacy'],
    ['idle', 'unruly', false],
  ]) {
    await maubot.call('PUT', `/instance/${name}`, { type: `org.example.${type}`, primary_user: OLD_USER });
    if (enabled === false) await maubot.call('PUT', `/instance/${name}`, { enabled, started: false });
  }
  // maubot discards its first sync, and any invite in it.
  await vi.waitUntil(async () => {
    oldRoom = await site.ana.createRoom({ invite: [OLD_USER] });
    return vi.waitUntil(() => oldRoom.membership(OLD_USER) === 'join', 8000).catch(() => false);
  }, 60_000);
  underMaubot = await tour(oldRoom, OLD_USER, {
    webUrl: maubot.url,
    name: 'guide',
    setConfig: () => maubot.call('PUT', '/instance/guide', { config: CONFIG }),
  });
  await host.serve();
});

test.each([
  ['plain', undefined],
  ['encrypted', ENCRYPTED],
])('in a room that is %s, the host says what maubot says', async (id, options) => {
  const postgres = await createDatabase(inject('postgresUrl'));
  await host.succeed('add', host.plugins.tour, '--bot', id, '--instance', id, '--postgres', postgres);
  await host.succeed('add', host.plugins.legacy, '--bot', id);
  for (const word of ['echo', 'tick']) await host.untilDeclared(id, word);
  const userId = `@bot_${id}:a.example`;
  const room = await roomWith(userId, options);
  const setConfig = async () => {
    expect((await site.api('PUT', `/bots/${id}/config`, { [id]: parse(CONFIG) })).body.config[id]).toEqual({
      word: 'welcome',
      nicknames: ['hi'],
      greeting: 'Ahoy',
      visits: 40,
      menu: { soup: 4 },
      ranks: { 1: 'top' },
    });
  };
  expect(await tour(room, userId, { webUrl: host.url, name: id, setConfig })).toEqual(underMaubot);
  expect(underMaubot).toMatchObject({
    '!echo --rest=x "y"': [{ body: '[--rest=x "y"]' }],
    '!n get a': [{ body: '**b c** on POSTGRES' }],
    '!welcome': [{ body: "Ahoy 41 ['soup'] top" }],
  });
  expect(new Set(saidBy(room, userId).map(({ wire }) => wire.type)).has('m.room.message')).toBe(!options);
  await expect.poll(async () => (await site.api('GET', `/bots/${id}/config`)).body[id].visits).toBe(41);
  expect((await host.bot(id)).health.status).toBe('ok');
});

test('a plugin gains help, commands in room state, other ways to be asked, and a history of its config', async () => {
  await host.succeed('add', host.plugins.tour, '--bot', 'gains');
  await host.untilDeclared('gains', 'echo');
  const userId = '@bot_gains:a.example';
  const room = await site.ana.createRoom({ power_level_content_override: { state_default: 0 } });
  await room.invite(userId);
  const ask = async (text, content?) => (await room.ask(text, content)).content.body;
  expect(await ask('!help note')).toMatch(/!note set <name> <what to keep…>.*Write one/);
  expect(await ask(`!echo${userId}\nhello`)).toBe('[hello]');
  await expect
    .poll(() => room.fromBots('org.matrix.msc4391.command_description').map(({ content }) => content.command))
    .toContain('note get');
  const block = {
    'm.bot.command': { command: 'note get', arguments: { name: 'a' } },
    'm.mentions': { user_ids: [userId] },
  };
  expect(await ask('', block)).toBe('**None** on SQLITE');
  await ask('!hi');
  const history = async () => (await site.api('GET', '/bots/gains/config/history')).body.items;
  await expect.poll(async () => (await history()).map(({ config }) => config.tour.visits)).toEqual([1, 0]);
  expect((await host.bot('gains')).manifest.commands.find(({ name }) => name === 'greet').aliases).toEqual([
    'hi',
    'yo',
  ]);
});

test(
  'import moves a used maubot with its user, rooms, config and data, and changes nothing of it',
  { timeout: 240_000 },
  async () => {
    const config = join(maubot.folder, 'config.yaml');
    expect((await host.run('import', config)).stderr).toContain('maubot is still running');
    await maubot.server.stop();
    const files = () =>
      readdirSync(maubot.folder, { recursive: true })
        .filter((name) => statSync(join(maubot.folder, name)).isFile())
        .map((name) => [
          name,
          createHash('sha256')
            .update(readFileSync(join(maubot.folder, name)))
            .digest('hex'),
        ]);
    const before = files();

    const plan = await host.succeed('import', config, '--dry-run');
    expect(plan).toMatch(/guide: would be moved.*\n.*schema mbp_guide/);
    expect(await host.run('import', config)).toMatchObject({
      code: 1,
      stderr: '3 of 3 instances were not moved.\n',
    });
    expect([(await site.api('GET', '/bots/old.bot')).status, await host.succeed('list')]).toEqual([
      404,
      expect.not.stringContaining('guide'),
    ]);

    const { registration, env } = site.installation;
    registration.namespaces.users.push(...parse(/^ +- regex: .*\n.*/m.exec(plan)[0]));
    writeFileSync(env.BOTGATE_REGISTRATION, JSON.stringify(registration));
    await site.gateway.stop();
    await site.synapse.restart(registration);
    await site.start();
    expect(await host.succeed('import', config)).toMatch(/idle: moved.*\n.*stays disabled/);
    for (const word of ['welcome', 'tick']) await host.untilDeclared('old.bot', word);
    await expect
      .poll(async () => (await site.api('GET', '/bots/old.bot/rooms')).body.items)
      .toContainEqual(expect.objectContaining({ room_id: oldRoom.id, status: 'joined' }));
    const ask = async (text) => (await hear(oldRoom, OLD_USER, 1, () => oldRoom.post(text)))[0].body;
    expect([await ask('!tick'), await ask('!note get a'), await ask('!welcome')]).toEqual([
      'tick 3',
      '**b c** on POSTGRES',
      "Ahoy 42 ['soup'] top",
    ]);
    expect(await site.ana.client.getProfileInfo(OLD_USER)).toEqual({
      displayname: 'Old Bot',
      avatar_url: 'mxc://a.example/face',
    });
    expect((await host.bot('old.bot')).manifest).toMatchObject({
      invites: { allow: ['*'] },
      rate_limit: false,
    });
    expect(await host.words('old.bot')).not.toContain('timer');

    expect((await host.succeed('import', config)).match(/is here already/g)).toHaveLength(3);
    expect(await ask('!tick')).toBe('tick 4');
    expect(files()).toEqual(before);
  },
);
