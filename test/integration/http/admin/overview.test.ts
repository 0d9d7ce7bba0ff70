import { writeFileSync } from 'node:fs';
import { Ajv2020 } from 'ajv/dist/2020.js';
import { expect, test } from 'vitest';
import { parse, stringify } from 'yaml';
import { ROOT } from '../../../../dev/paths.ts';
import { readManifests } from '../../../../src/engine/bots/manifest-files.ts';
import { SECRET, status } from '../../../support/backend.ts';
import { botgate, spawnBotgate } from '../../../support/cli.ts';
import { echo } from '../../../support/site.ts';
import { useWorld } from '../../../support/world.ts';

const world = useWorld();
const cli = (...args) => botgate(args, world.installation.folder, world.env);

test("a bot's health follows its latest try, even one that is still being retried", async () => {
  const { bot, room } = await world.scene();
  const health = async () => (await world.api('GET', `/bots/${bot.id}`)).body.health;
  expect(await health()).toEqual({ status: 'idle', at: null, error: null });
  await room.ask('!echo a');
  expect(await health()).toMatchObject({ status: 'ok', error: null });
  bot.handler = () => status(503, 'down');
  room.post('!echo b');
  await expect.poll(health).toMatchObject({ status: 'failing', error: 'The backend answered 503: down' });
  bot.handler = echo;
  await world.settle();
  expect((await health()).status).toBe('ok');
  await bot.save({ enabled: false });
  expect((await health()).status).toBe('disabled');
});

test('traffic counts invocations and failures in their periods', async () => {
  const { bot, room } = await world.scene({}, (call) =>
    call.arguments.text === 'no' ? status(400) : undefined,
  );
  for (const text of ['a', 'no', 'old']) await room.ask(`!echo ${text}`);
  await world.sql(
    "update invocations set created_at = created_at - interval '30 min' where data::text like '%old%'",
  );
  const { buckets } = (await world.api('GET', `/traffic?bot=${bot.id}`)).body;
  const sum = (part, key) => part.reduce((all, bucket) => all + bucket[key], 0);
  expect(buckets).toHaveLength(60);
  expect([
    sum(buckets.slice(-2), 'total'),
    sum(buckets, 'failed'),
    sum(buckets.slice(28, 30), 'total'),
  ]).toEqual([2, 1, 1]);
});

test("the manifest's JSON Schema needs no token, takes the examples, and finds a mistake", async () => {
  const schema = await (await fetch(`${world.installation.apiUrl}/manifest.schema.json`)).json();
  const check = new Ajv2020({ strict: false, validateFormats: false }).compile(schema);
  const examples = readManifests([`${ROOT}examples`], { WEBHOOK_SECRET: SECRET }).map(
    ({ manifest }) => manifest,
  );
  const fromEnv = { id: 'a', webhook: { url: 'https://a.example', secret: { env: 'A' } } };
  expect([...examples, fromEnv].map((manifest) => check(manifest))).toEqual([true, true, true]);
  expect(check({ id: 'a', commands: [{ name: 'x', subcommands: [{ nmae: 'y' }] }] })).toBe(false);
});

test('what bots get prints applies again, and a dry run shows a diff and changes nothing', async () => {
  const config = { base: '# The key\nkey: s3cret\n', schema: { properties: { key: { writeOnly: true } } } };
  const { bot, room } = await world.scene({ id: 'shown', config });
  const file = `${world.installation.folder}/shown.yaml`;
  const { stdout } = await cli('bots', 'get', 'shown');
  expect(stdout).not.toMatch(/s3cret|whsec/);
  writeFileSync(file, stdout);
  expect((await cli('apply', file)).stdout).toContain('shown: unchanged');

  writeFileSync(file, `${stringify({ ...parse(stdout), sigil: '?' })}---\nid: fresh\n`);
  const dry = await cli('apply', '--dry-run', file);
  expect(dry.stdout).toMatch(
    /shown: would be updated.*\n\+sigil: "\?"\n.*fresh: would be created.*\+id: fresh/s,
  );
  expect([dry.code, await room.ask('!echo still')]).toEqual([0, ['still']]);
  expect(bot.calls[0].config.key).toBe('s3cret');
  expect((await world.api('GET', '/bots/fresh')).status).toBe(404);

  writeFileSync(file, 'id: fresh\nsigl: x\n');
  const refused = await cli('apply', '--dry-run', '--json', file);
  expect([refused.code, JSON.parse(refused.stdout)[0].issues]).toEqual([
    1,
    [{ path: 'sigl', message: 'unknown key; did you mean sigil?' }],
  ]);
});

test('bots lists, joins, leaves and deletes, with true exit codes', async () => {
  const { room } = await world.scene({ id: 'listed' });
  expect((await cli('bots')).stdout).toMatch(
    /^BOT +USER +ROOMS +HEALTH\n.*listed +@bot_listed:a.example +1 +idle/s,
  );
  expect((await cli('bots', 'leave', 'listed', room.id)).code).toBe(0);
  await world.settle();
  expect(await cli('bots', 'join', 'listed', room.id)).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('Invite it first'),
  });
  expect(JSON.parse((await cli('bots', 'rooms', 'listed', '--json')).stdout)).toEqual([]);
  expect((await cli('bots', 'rotate-secret', 'listed')).stdout).toMatch(/^whsec_\S+\n$/);
  expect((await cli('bots', 'delete', 'listed')).stdout).toBe('listed: deleted\n');
  expect(await cli('bots', 'get', 'listed')).toMatchObject({
    code: 1,
    stderr: 'botgate: There is no bot "listed".\n',
  });
});

test('invocations shows why one failed, replays it, and follows new ones', async () => {
  const { bot, room } = await world.scene({}, () => status(400, 'no\n\u001b[31mway'));
  await room.ask('!echo first');
  const listed = (await cli('invocations', '--bot', bot.id, '--status', 'failed')).stdout;
  expect(listed).toMatch(
    /failed +@ana:a.example +echo text="first" +\(The backend answered 400: no \[31mway\)\n$/,
  );
  const [id] = /inv_\w+/.exec(listed);
  expect((await cli('invocations', 'get', id)).stdout).toMatch(/try +The backend answered 400/);

  const follower = spawnBotgate(world, ['invocations', '--follow', '--json', '--bot', bot.id]);
  const seen = () =>
    follower.output
      .split('\n')
      .slice(0, -1)
      .map((line) => JSON.parse(line))
      .filter((item) => item.status !== 'pending')
      .map((item) => `${item.arguments.text} ${item.status}`);
  await expect.poll(seen).toEqual(['first failed']);
  bot.handler = echo;
  expect((await cli('invocations', 'replay', id)).code).toBe(0);
  await room.ask('!echo second');
  await expect.poll(seen).toEqual(['first failed', 'first succeeded', 'second succeeded']);
  expect((await cli('invocations', 'replay', id)).code).toBe(1);
});
