import { writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { botgate } from '../../../support/cli.ts';
import { SERVER } from '../../../support/site.ts';
import { openWorld, useWorld } from '../../../support/world.ts';

const world = useWorld();
const YAML = { 'content-type': 'application/yaml' };
const saying = (text) => expect.stringContaining(text);

test('a config keeps text as written, and warns of another type, in YAML, in JSON and from the command line', async () => {
  const { id } = await world.addBot({ config: { base: { phone: '', loud: true, greeting: 'Hi' } } });
  const path = `/bots/${id}/config`;
  expect((await world.api('PUT', path, 'phone: +4915112345678\nloud: off', YAML)).body).toMatchObject({
    config: { phone: '+4915112345678', loud: false },
    warnings: [],
  });
  expect((await world.api('PATCH', path, { phone: 49 })).body.warnings).toEqual([
    { path: 'phone', message: 'was saved as a number, where text is expected' },
  ]);
  await botgate(
    ['config', 'set', id, 'greeting', 'Welcome to #general'],
    world.installation.folder,
    world.env,
  );
  expect((await world.api('GET', path)).body).toEqual({
    phone: 49,
    loud: false,
    greeting: 'Welcome to #general',
  });
});

test('a command that starts with the sigil gets a warning with the cure, on each apply', async () => {
  const bot = await world.addBot({
    commands: [{ name: '!roll', aliases: ['r', '!d'] }, { syntax: '!flip {n}' }],
  });
  expect((await bot.save()).warnings).toEqual([
    {
      path: 'commands[0].name',
      message: 'people would have to type !!roll, as the sigil comes before it; write roll for !roll',
    },
    { path: 'commands[0].aliases[1]', message: saying('write d for !d') },
    { path: 'commands[1].syntax', message: saying('write flip for !flip') },
  ]);
});

test('a webhook address that will be refused gets a warning, by number and by name', async (context) => {
  const strict = await openWorld(context);
  await strict.start({ BOTGATE_WEBHOOK_ALLOW: '' });
  const warningsAt = async (site, host) =>
    (await site.api('PUT', '/bots/far?dry_run=true', { webhook: { url: `http://${host}:8080/` } })).body
      .warnings;
  for (const host of ['127.0.0.1', 'localhost']) {
    expect(await warningsAt(strict, host)).toEqual([
      { path: 'webhook.url', message: saying(`add ${host} to BOTGATE_WEBHOOK_ALLOW`) },
    ]);
    expect(await warningsAt(world, host)).toEqual([]);
  }
});

test('a manifest that removes what a backend has declared gets a warning, and the backend itself gets none', async () => {
  const bot = await world.addBot({ permissions: ['commands'], commands: undefined });
  const declare = (...names) =>
    world.api('PUT', `/bots/${bot.id}/commands`, { commands: names.map((name) => ({ name })) });
  await declare('a', 'b', 'c');
  expect((await declare('a', 'b')).body.warnings).toEqual([]);
  expect((await bot.save()).warnings).toEqual([{ path: 'commands', message: saying('this removes a, b. ') }]);
  expect((await (await world.addBot()).save({ commands: [{ name: 'other' }] })).warnings).toEqual([]);
});

test('a bot from before the server name was corrected is named with a cure that works', async (context) => {
  const site = await openWorld(context);
  const { folder, registration } = site.installation;
  const users = [{ regex: '@bot_.*:wrong.example' }];
  writeFileSync(`${folder}/wrong.yaml`, JSON.stringify({ ...registration, namespaces: { users } }));
  await site.start({ BOTGATE_SERVER_NAME: 'wrong.example', BOTGATE_REGISTRATION: `${folder}/wrong.yaml` });
  const bot = await site.addBot({ id: 'dice', localpart: 'bot_dice' });
  await site.gateway.stop();
  await site.start();

  const advice =
    /@bot_dice:wrong.example, as it was created before BOTGATE_SERVER_NAME.*`botgate bots delete dice`/s;
  expect((await bot.save()).warnings).toEqual([{ path: '', message: expect.stringMatching(advice) }]);
  expect((await site.api('GET', '/bots/dice')).body.health.error).toMatch(advice);
  const { code, stdout } = await botgate(['doctor'], folder, site.env);
  expect([code, stdout]).toEqual([1, expect.stringMatching(advice)]);
  expect(stdout).not.toContain('invite it');

  await site.api('DELETE', '/bots/dice');
  expect(await bot.save()).toMatchObject({ user_id: `@bot_dice:${SERVER}`, warnings: [] });
  const room = await site.roomWith({ userId: `@bot_dice:${SERVER}` });
  expect(await room.ask('!echo here')).toEqual(['here']);
});

test('an alias stands for its room in overrides, trials, invocations and jobs', async () => {
  const { bot, room } = await world.scene({ config: { base: { a: 1 } } }, () => ({ text: 'refused' }));
  await world.roomWith(bot).then((other) => other.ask('!echo elsewhere'));
  const alias = `#tea/time:${SERVER}`;
  world.hs.aliases.set(alias, room.id);
  const [base, named] = [`/bots/${bot.id}`, encodeURIComponent(alias)];
  const body = async (...call) => (await world.api(...call)).body;

  await body('PUT', `${base}/rooms/${named}/config`, { a: 2 });
  expect(await body('GET', `${base}/rooms/${room.id}/config`)).toEqual({ a: 2 });
  expect((await body('POST', `${base}/try`, { body: '!echo a', room_id: alias })).invocations).toHaveLength(
    1,
  );

  world.hs.intercept = ({ path }) =>
    path.includes('/send/') ? { status: 403, body: { errcode: 'M_FORBIDDEN' } } : undefined;
  await room.ask('!echo here');
  for (const query of ['', `&bot=${bot.id}`])
    expect((await body('GET', `/invocations?room=${named}${query}`)).items).toMatchObject([
      { room_id: room.id },
    ]);
  const { items } = await body('GET', `${base}/jobs?room=${named}`);
  expect(new Set(items.map((job) => job.room_id))).toEqual(new Set([room.id]));
  expect(await body('DELETE', `${base}/jobs?room=${named}`)).toEqual({ count: items.length });
  expect((await body('GET', `${base}/jobs?room=%23none:${SERVER}`)).error).toContain(
    'No room with the alias',
  );
});
