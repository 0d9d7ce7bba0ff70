import { describe, expect, test } from 'vitest';
import { status } from '../../../support/backend.ts';
import { ANA, BO, useWorld } from '../../../support/world.ts';

const world = useWorld();
const YAML = { 'content-type': 'application/yaml', accept: 'application/yaml' };

async function scene(config, manifest = {}, handler?) {
  const { bot, room } = await world.scene({ config, ...manifest }, handler);
  const [own, override] = [
    `/bots/${bot.id}/config`,
    `/bots/${bot.id}/rooms/${encodeURIComponent(room.id)}/config`,
  ];
  const read = async (path = own) => (await world.api('GET', path)).body;
  const seen = async (where = room) => (await where.ask('!echo x'), bot.calls.at(-1).config);
  return { bot, room, own, override, read, seen };
}

describe('layers', () => {
  test('the backend gets the base, under the bot’s values, under the room’s', async () => {
    const { bot, own, override, read, seen } = await scene({
      base: { a: 1, b: 1, api: { url: 'u', tries: 1 }, levels: { [ANA]: 100 } },
    });
    const elsewhere = await world.roomWith(bot);
    await world.api('PUT', own, { a: 2, b: null, api: { tries: 2 }, levels: { [BO]: 50 } });
    await world.api('PUT', override, { b: 0, api: { url: 'here' } });
    expect(await seen()).toEqual({ a: 2, b: 0, api: { url: 'here', tries: 2 }, levels: { [BO]: 50 } });
    expect(await seen(elsewhere)).toEqual({ a: 2, b: 1, api: { url: 'u', tries: 2 }, levels: { [BO]: 50 } });
    expect([await read(override), (await read(`${override}?merged=true`)).a]).toEqual([
      { b: 0, api: { url: 'here' } },
      2,
    ]);
    await world.api('DELETE', override);
    expect(await seen()).toEqual(await read());
  });

  test('new keys appear, comments survive, and keys that the base lacks are reported', async () => {
    const { bot, own, read } = await scene({ base: { name: 'x', old: 1 } });
    const { body } = await world.api('PUT', own, { name: 'mine', old: 2, nmae: 'typo' });
    expect(body).toEqual({
      config: { name: 'mine', old: 2 },
      revision: 1,
      warnings: [{ path: 'nmae', message: 'is not in the base, and was left out; did you mean name?' }],
    });

    const base = '# What to call it\nname: x # short\n\n# Who may\nusers:\n  - "@a:b"\n';
    expect((await bot.save({ config: { base } })).warnings).toMatchObject([{ path: 'config.old' }]);
    const text = await fetch(world.installation.apiUrl + own, {
      headers: { ...YAML, authorization: `Bearer ${world.installation.adminToken}` },
    });
    expect(await text.text()).toBe(base.replace('name: x', 'name: mine'));
    expect((await read(`${own}/history`)).items).toMatchObject([
      { cause: 'manifest' },
      { config: { old: 2 } },
    ]);
  });

  test('history allows a roll-back, and If-Match guards an edit', async () => {
    const { own, read } = await scene({ base: { n: 0 } });
    for (const n of [1, 2]) await world.api('PUT', own, { n });
    expect((await world.api('PUT', own, { n: 9 }, { 'if-match': '"1"' })).status).toBe(412);
    expect((await world.api('POST', `${own}/rollback`, { revision: 7 })).status).toBe(404);
    await world.api('POST', `${own}/rollback`, { revision: 1 });
    expect([await read(), (await read(`${own}/history?limit=1`)).items]).toMatchObject([
      { n: 1 },
      [{ revision: 3, cause: 'rollback' }],
    ]);
  });

  test('a bot that is deleted and created again starts from its base', async () => {
    const { bot, own, read } = await scene({ base: { n: 0 } });
    await world.api('PUT', own, { n: 1 });
    await world.api('DELETE', `/bots/${bot.id}`);
    await bot.save();
    expect([await read(), (await read(`${own}/history`)).items]).toEqual([{ n: 0 }, []]);
    expect((await world.api('PUT', own, { n: 2 })).body.revision).toBe(1);
  });

  test('set_config holds for the next command, and keeps the entries that it does not name', async () => {
    const handler = ({ arguments: { text }, sender }) => ({
      actions: [{ type: 'set_config', scope: text, values: { levels: { [sender]: 1 } } }],
    });
    const { bot, room, read, override } = await scene(
      { base: { levels: { '@root:a.example': 100 } } },
      {},
      handler,
    );
    await room.after(() => [room.post('!echo bot'), room.post('!echo room', {}, BO)]);
    expect(bot.calls[1].config).toEqual({ levels: { '@root:a.example': 100, [ANA]: 1 } });
    expect([Object.keys((await read()).levels), Object.keys((await read(override)).levels)]).toEqual([
      ['@root:a.example', ANA],
      ['@root:a.example', ANA, BO],
    ]);
  });

  test('concurrent writes through two replicas lose nothing, and each sees them at once', async (context) => {
    const other = await world.secondReplica(context);
    const { bot, room, own, read, seen } = await scene({ base: { scores: {} } });
    const writes = Array.from({ length: 60 }, (_, i) => {
      const values = { scores: { [`k${i}`]: i } };
      return i % 2
        ? world.api('PATCH', other + own, values)
        : world.api('POST', `/bots/${bot.id}/actions`, {
            room_id: room.id,
            actions: [{ type: 'set_config', values }],
          });
    });
    expect((await Promise.all(writes)).filter((answer) => answer.status > 202)).toEqual([]);
    expect([Object.keys((await seen()).scores).length, await read(other + own)]).toEqual([60, await read()]);
    expect((await read(`${own}/history`)).items).toHaveLength(50);
  });

  test.for([
    ['a byte-order mark and CRLF', '\ufeffname: café\r\n'],
    ['UTF-16', Buffer.from('\ufeffname: café\n', 'utf16le')],
    ['anchors and empty documents', '---\n<<: &a {name: café}\n---\n'],
  ])('a config with %s reads as a clean one', async ([, bytes]) => {
    const { own } = await scene({ base: { name: '' } });
    expect((await world.api('PUT', own, bytes, YAML)).body.config).toEqual({ name: 'café' });
  });

  test('a config of 256 kB is taken, and a larger one is refused by name', async () => {
    const { bot, room, own } = await scene({ base: { a: '', b: '' } });
    const filled = (bytes) => ({ a: 'x'.repeat(bytes - '{"a":""}'.length) });
    expect((await world.api('PUT', own, filled(256 * 1024))).status).toBe(200);
    const grown = await world.api('POST', `/bots/${bot.id}/actions`, {
      room_id: room.id,
      actions: [{ type: 'set_config', values: { b: 'x' } }],
    });
    for (const { body } of [grown, await world.api('PUT', own, filled(256 * 1024 + 1))])
      expect(body.error).toContain('limit of 256 kB');
  });
});

describe('the schema', () => {
  const schema = {
    $defs: { secret: { type: 'string', writeOnly: true } },
    properties: { n: { type: 'integer' }, api: { properties: { key: { $ref: '#/$defs/secret' } } } },
  };
  const base = { n: 1, api: { key: 'base-s3cret' } };

  test('a failed check changes nothing, whoever writes', async () => {
    const { bot, room, own, read } = await scene({ base, schema }, {}, () => ({
      actions: [
        { type: 'set_config', values: { n: 'x' } },
        { type: 'reply', text: 'saved' },
      ],
    }));
    await world.api('PATCH', own, { n: 2 });
    expect((await world.api('PUT', own, { n: 'x' })).body.issues).toEqual([
      { path: 'n', message: 'must be a whole number, not text' },
    ]);
    expect(await room.ask('!echo x')).toEqual([expect.stringContaining('did not work')]);
    await expect(
      bot.save({ config: { base, schema: { properties: { n: { maximum: 1 } } } } }),
    ).rejects.toThrow();
    await expect(bot.save({ config: { base, schema: { type: 'nonsense' } } })).rejects.toThrow();
    expect([(await read()).n, (await read(`/bots/${bot.id}`)).revision]).toEqual([2, 1]);
  });

  test('a writeOnly value reaches the backend and no reader, and survives being read and written back', async () => {
    const { bot, own, override, read, seen } = await scene({ base, schema });
    const { manifest } = await read(`/bots/${bot.id}`);
    await world.api('PUT', `/bots/${bot.id}`, { ...manifest, display_name: 'Again' });
    expect((await seen()).api.key).toBe('base-s3cret');

    const answers = [manifest, (await world.api('PUT', own, { api: { key: 'own-s3cret' } })).body];
    await world.api('PUT', own, { ...(await read()), n: 5 });
    expect(await seen()).toEqual({ n: 5, api: { key: 'own-s3cret' } });
    await world.api('PUT', override, { api: { key: 'room-s3cret' } });
    answers.push(await read(), await read(override), await read('/bots'), await read('/invocations'));
    await bot.save({ config: { base: { n: 1 } } });
    answers.push(
      await read(`${own}/history`),
      await world.sql('select * from configs, config_history'),
      world.logs,
    );
    expect(JSON.stringify(answers)).not.toContain('s3cret');
  });
});

describe('references', () => {
  const base = { command_prefix: 'hello-world', whitelist: [ANA], more: { 'a.b': ['hi'] }, modes: ['x'] };
  const commands = [
    {
      name: { config: 'command_prefix' },
      aliases: { config: 'more.[a.b]' },
      allow: { users: { config: 'whitelist' } },
      arguments: [{ name: 'mode', type: 'enum', enum: { config: 'modes' }, required: false }],
    },
  ];
  const report = ({ command }) => ({ text: command });

  test('name, aliases, enum and allow follow the config, the key stays, and a rename is advertised', async () => {
    const { bot, room, own, override } = await scene({ base }, { commands }, report);
    room.append(ANA, 'm.room.power_levels', { state_default: 0 }, '');
    expect([await room.ask('!hi x'), await room.ask('!hello-world', {}, BO)]).toEqual([
      ['hello-world'],
      [expect.stringContaining('You may not')],
    ]);
    await world.api('PUT', own, { command_prefix: 'greet', whitelist: [BO], modes: ['y'] });
    expect([await room.ask('!hello-world', {}, BO), await room.ask('!greet y', {}, BO)]).toEqual([
      [],
      ['hello-world'],
    ]);
    const advertised = () =>
      room.stateEvent('org.matrix.msc4332.commands', bot.userId).content.commands[0].syntax;
    expect(advertised()).toBe('greet {mode}');
    await world.api('PUT', override, { command_prefix: 'hallo' });
    expect([await room.ask('!hallo', {}, BO), advertised()]).toEqual([['hello-world'], 'hallo {mode}']);
    expect(await (await world.roomWith(bot)).ask('!greet', {}, BO)).toEqual(['hello-world']);
  });

  test('a value that would break the manifest is refused, as is a path that leads nowhere', async () => {
    const { bot, own, read } = await scene({ base }, { commands }, report);
    expect((await world.api('PUT', own, { command_prefix: 'two words' })).body).toMatchObject({
      error: 'With this config, the manifest is not valid.',
      issues: [{ path: 'commands[0].name', message: expect.stringContaining('must be one word') }],
    });
    expect(await read()).toEqual(base);
    const { body } = await world.api('PUT', `/bots/${bot.id}`, { ignore: { config: 'nobody' } });
    expect(body.issues).toEqual([{ path: 'ignore', message: 'the config has no value at nobody' }]);
  });
});

describe('the update hook', () => {
  const upgraded = { base: { permissions: { '@example:a.example': 100 }, prefix: 'x' }, update_hook: true };
  const migrate = ({ source, base }) => ({
    config: {
      permissions: source.whitelist
        ? Object.fromEntries(source.whitelist.map((user) => [user, 100]))
        : (source.permissions ?? base.permissions),
      prefix: source.prefix ?? base.prefix,
    },
  });

  test('migrates a whitelist to permissions, for the bot and for a room, and sees later edits', async () => {
    const { bot, own, override, read } = await scene({ base: { whitelist: [], prefix: 'x' } }, {}, migrate);
    await world.api('PUT', own, { whitelist: [ANA], prefix: 'y' });
    await world.api('PUT', override, { whitelist: [BO] });
    await bot.save({ config: upgraded });
    expect(bot.calls[0]).toMatchObject({
      type: 'config.update',
      source: { whitelist: [ANA], prefix: 'y' },
      base: upgraded.base,
    });
    expect([await read(), await read(override)]).toEqual([
      { permissions: { [ANA]: 100 }, prefix: 'y' },
      { permissions: { [BO]: 100 } },
    ]);
    expect((await world.api('PUT', own, { whitelist: [BO] })).body.config).toEqual({
      permissions: { [BO]: 100 },
      prefix: 'x',
    });
  });

  test.for([() => status(500, 'echo of s3cret'), () => ({ nothing: true })])(
    'changes nothing if it fails (%#)',
    async (handler) => {
      const { bot, own, read } = await scene({ base: { whitelist: [ANA] } }, {}, handler);
      const { status: code, body } = await world.api('PUT', `/bots/${bot.id}`, {
        webhook: { url: bot.url },
        config: upgraded,
      });
      expect([code, body.error]).toEqual([424, expect.not.stringContaining('s3cret')]);
      expect([await read(own), (await read(`/bots/${bot.id}`)).revision]).toEqual([{ whitelist: [ANA] }, 1]);
    },
  );
});
