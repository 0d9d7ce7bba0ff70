import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { packPlugin } from '../../dev/maubot.ts';
import { useHost } from '../support/maubot.ts';
import { useSynapse } from '../support/synapse.ts';

const site = useSynapse();
const host = useHost(site);
const SORRY = expect.stringContaining('Sorry');

describe('with an unruly plugin beside a tame one on one bot', () => {
  let server;
  const serve = async () => (server = await host.serve('--block-timeout', '8'));
  const health = async () => (await host.bot('both')).health;
  const latest = async () =>
    (await site.api('GET', '/invocations?bot=both')).body.items.find(({ command }) => command);
  const starts = () =>
    readFileSync(join(host.data, 'instances/unruly/starts.txt'), 'utf8').split('\n').length - 1;
  const answer = async (room, text) => (await room.ask(text)).content.body;
  async function newRoom() {
    const room = await site.ana.createRoom();
    await room.invite('@bot_both:a.example');
    return room;
  }

  beforeAll(async () => {
    for (const name of ['unruly', 'tour']) await host.succeed('add', host.plugins[name], '--bot', 'both');
    await serve();
    for (const word of ['timer', 'echo']) await host.untilDeclared('both', word);
  });

  test('a slow handler runs once, holds up nothing, and ends on its record', async () => {
    const room = await newRoom();
    await room.ask('!timer 12');
    expect(await answer(room, '!echo meanwhile')).toBe('[meanwhile]');
    await expect.poll(room.answers).toEqual(['started', '[meanwhile]', 'ended']);
    const statuses = async () =>
      (await site.api('GET', '/invocations?bot=both')).body.items.map(({ status }) => status);
    await expect.poll(async () => new Set(await statuses())).toEqual(new Set(['succeeded']));
    expect(starts()).toBe(1);
  });

  test('a webhook that is repeated after a kill of the host runs no handler again', async () => {
    const room = await newRoom();
    await room.post('!timer 0');
    await expect.poll(latest).toMatchObject({ room_id: room.id, status: 'succeeded' });
    const [{ id }, before] = [await latest(), starts()];
    await server.stop('SIGKILL');
    await serve();
    await site.sql(`update invocations set status = 'failed' where id = $1`, id);
    await site.api('POST', `/invocations/${id}/replay`);
    await expect.poll(latest).toMatchObject({ id, status: 'succeeded' });
    await room.ask('!echo last');
    await expect.poll(room.answers).toEqual(['started', 'ended', '[last]']);
    expect(starts()).toBe(before);
  });

  test.each(['pending', 'accepted'])(
    'a handler that is cut off while %s is finished, and sends each reply once',
    async (status) => {
      const room = await newRoom();
      await room.ask('!timer 4');
      if (status === 'accepted') await expect.poll(latest).toMatchObject({ status });
      await server.stop('SIGKILL');
      await room.post('!echo typed while it was down');
      await serve();
      await expect
        .poll(() => room.answers().sort())
        .toEqual(['[typed while it was down]', 'ended', 'started']);
    },
  );

  test.each([0, 2])('a handler that fails after %i s leaves a record and a notice', async (seconds) => {
    expect(await answer(await newRoom(), `!fail ${seconds}`)).toEqual(SORRY);
    expect(await latest()).toMatchObject({
      status: 'failed',
      error: expect.stringContaining("unruly: KeyError: 'no such thing'"),
    });
  });

  test("a crash shows in the bot's health, and the plugin is started again", async () => {
    const room = await newRoom();
    expect(await answer(room, '!crash')).toEqual(SORRY);
    expect(await answer(room, '!echo still here')).toBe('[still here]');
    await expect
      .poll(health)
      .toMatchObject({ status: 'failing', error: 'unruly: Its process ended with the status 7.' });
    expect(await answer(room, '!env')).toBe('[]');
    await expect.poll(health).toMatchObject({ status: 'ok' });
  });

  test('a plugin that blocks holds up no other, and is ended', async () => {
    const room = await newRoom();
    await room.post('!block');
    expect(await answer(room, '!echo still here')).toBe('[still here]');
    await expect.poll(room.answers).toEqual(['[still here]', SORRY]);
    await expect.poll(async () => (await health()).error).toContain('blocked its process');
    expect(await answer(room, '!env')).toBe('[]');
  });

  test('one that fails to start can be mended through its config, and its commands wait for that', async () => {
    const room = await newRoom();
    writeFileSync(join(host.folder, 'off.yaml'), 'starts: false');
    await host.succeed(
      'add',
      host.plugins.unruly,
      '--bot',
      'both',
      '--config',
      join(host.folder, 'off.yaml'),
    );
    await expect
      .poll(async () => (await health()).error)
      .toBe('unruly: It failed to start: RuntimeError: told not to start');
    await room.post('!env');
    expect(await answer(room, '!echo first')).toBe('[first]');
    await site.api('PATCH', '/bots/both/config', { unruly: { starts: true } });
    await expect.poll(room.answers).toEqual(['[first]', '[]']);
  });

  test.each([
    [
      '/config',
      { tour: { greeting: '' } },
      'tour: The plugin rejects the config: ValueError: greeting must not be empty',
    ],
    ['/config', { greeting: 'Hi' }, 'no instance greeting'],
    ['/config', { tour: 'Hi' }, 'must be a map'],
    ['/rooms/!r:a.example/config', { tour: { greeting: 'Hi' } }, 'one config for all its rooms'],
  ])('an edit of %s with %j is refused, and changes nothing', async (path, values, words) => {
    const before = (await site.api('GET', '/bots/both/config')).body;
    const { status, body } = await site.api('PATCH', `/bots/both${path}`, values);
    expect([status, body.error]).toEqual([400, expect.stringContaining(words)]);
    expect((await site.api('GET', '/bots/both/config')).body).toEqual(before);
  });

  test('the host takes no unsigned webhook, and no second host takes its folder', async () => {
    expect((await fetch(`${host.url}/_botgate/webhook/both`, { method: 'POST', body: '{}' })).status).toBe(
      401,
    );
    expect((await host.run('serve', '--port', '0')).stderr).toContain('Another host already serves');
  });

  test('disabling and removing an instance take its commands away', async () => {
    await host.succeed('disable', 'unruly');
    await expect.poll(() => host.words('both')).not.toContain('timer');
    await host.succeed('enable', 'unruly');
    await host.untilDeclared('both', 'timer');
    await host.succeed('remove', 'tour');
    await expect.poll(() => host.words('both')).not.toContain('echo');
    expect(Object.keys((await site.api('GET', '/bots/both/config')).body)).toEqual(['unruly']);
  });
});

describe('add', () => {
  function pack(name, code, meta = '') {
    const source = join(host.folder, name);
    mkdirSync(source);
    writeFileSync(
      join(source, 'maubot.yaml'),
      `id: a.${name}\nversion: 1.0.0\nmodules: [m]\nmain_class: M\n${meta}`,
    );
    writeFileSync(join(source, 'm.py'), `from maubot import Plugin\n${code}\nclass M(Plugin): pass\n`);
    return packPlugin(source, host.folder);
  }
  const file = (name, text) => (writeFileSync(join(host.folder, name), text), join(host.folder, name));

  test.each([
    ['a file that is no plugin', () => [file('a.mbp', 'hello')], 'is no maubot plugin'],
    ['a plugin that does not load', async () => [await pack('broken', '1 / 0')], 'ZeroDivisionError'],
    [
      'a module that is not declared',
      async () => [await pack('secretive', 'import tabulate')],
      /tabulate is missing.*--with/,
    ],
    [
      'a config that is no YAML',
      () => [host.plugins.tour, '--config', file('a.yaml', 'a: [')],
      'not valid YAML on line 1',
    ],
    [
      'a config that the plugin rejects',
      () => [host.plugins.tour, '--config', file('b.yaml', 'greeting: ""')],
      'must not be empty',
    ],
    [
      'a Postgres that is not there',
      () => [host.plugins.tour, '--postgres', `${site.env.BOTGATE_DATABASE_URL}_none`],
      'does not exist',
    ],
    [
      'Postgres for SQLAlchemy',
      () => [host.plugins.legacy, '--postgres', 'postgres://x'],
      'only for a plugin with',
    ],
  ])('refuses %s in one line, and changes nothing', async (_what, args, words) => {
    const { code, stderr } = await host.run(
      'add',
      ...(await args()),
      '--bot',
      'refused',
      '--instance',
      'refused',
    );
    expect([code, stderr.trimEnd().split('\n')]).toEqual([1, [expect.stringMatching(words)]]);
    expect([
      (await site.api('GET', '/bots/refused')).status,
      existsSync(join(host.data, 'instances/refused')),
    ]).toEqual([404, false]);
  });

  test('names a missing dependency, and installs it when asked', async () => {
    const plugin = await pack('needy', 'import tabulate', 'dependencies: [tabulate==0.9.0]');
    expect((await host.run('add', plugin, '--bot', 'needy')).stderr).toMatch(
      /needs tabulate==0.9.0.*--install/,
    );
    await host.succeed('add', plugin, '--bot', 'needy', '--install');
    expect(await host.succeed('add', plugin, '--bot', 'needy')).toBe(
      'needy: updated a.needy 1.0.0 as @bot_needy:a.example\n',
    );
  });

  test('a further plugin does not write the manifest, which a running host may just have changed', async () => {
    await host.succeed('add', await pack('first', ''), '--bot', 'shared');
    const { manifest } = await host.bot('shared');
    const slow = await pack(
      'slow',
      `import pathlib, time\npathlib.Path('${host.folder}/loading').touch()\ntime.sleep(2)`,
    );
    const adding = host.succeed('add', slow, '--bot', 'shared');
    await expect.poll(() => existsSync(join(host.folder, 'loading'))).toBe(true);
    await site.api('PUT', '/bots/shared', { ...manifest, display_name: 'Meanwhile' });
    await adding;
    expect((await host.bot('shared')).manifest.display_name).toBe('Meanwhile');
  });

  test("leaves another backend's bot alone", async () => {
    const { id } = await site.addBot();
    expect((await host.run('add', host.plugins.legacy, '--bot', id)).stderr).toContain('has a backend');
  });
});
