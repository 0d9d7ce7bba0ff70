import { expect, test } from 'vitest';
import { installRelease, RELEASES } from '../../dev/release.ts';
import { spawnChild } from '../../src/support/child-process.ts';
import { status } from '../support/backend.ts';
import { isUp } from '../support/cli.ts';
import { page, startProxy } from '../support/proxy.ts';
import { ECHO, Site } from '../support/site.ts';
import { launchSynapse, MEGOLM, signUp } from '../support/synapse.ts';

test.for(Object.entries(RELEASES))(
  'a database in format %s is taken over whole',
  { timeout: 600_000 },
  async ([, commit], context) => {
    const site = new Site();
    context.onTestFinished(() => site.cleanup.run());
    await site.prepare();
    const synapse = await launchSynapse(site.installation.registration, site.cleanup);
    const proxy = await startProxy(synapse.url, site.cleanup);
    site.env.BOTGATE_HOMESERVER_URL = proxy.url;
    const old = spawnChild(process.execPath, [await installRelease(commit, console.log), 'serve'], {
      cwd: site.installation.folder,
      env: { PATH: process.env.PATH, ...site.env },
    });
    site.cleanup.add(() => old.stop('SIGKILL'));
    await expect.poll(async () => (await isUp(site.installation.apiUrl)) || old.output).toBe(true);

    let isDown = false;
    const question = {
      type: 'prompt',
      argument: { type: 'enum', enum: ['left', 'right'] },
      state: { z: 1, a: '🎲' },
    };
    const config = { base: { token: '' }, schema: { properties: { token: { writeOnly: true } } } };
    const bot = await site.addBot({ commands: [ECHO, { name: 'ask' }], config }, (call) => {
      if (isDown) return status(503);
      return call.command === 'ask'
        ? { actions: [question] }
        : { text: call.arguments?.text ?? `${call.value} ${JSON.stringify(call.state)}` };
    });
    await site.api('PUT', `/bots/${bot.id}/config`, { token: 'kept' });
    const { token } = (await site.api('POST', `/bots/${bot.id}/tokens`)).body;
    const ana = await signUp(synapse.url, 'ana', site.cleanup, { crypto: true });
    const [plain, sealed] = [
      await ana.createRoom(),
      await ana.createRoom({ initial_state: [{ type: 'm.room.encryption', content: MEGOLM }] }),
    ];
    await ana.encrypted(sealed.id);
    for (const room of [plain, sealed]) await room.invite(bot.userId);
    const deviceOf = async () => (await site.api('POST', `/bots/${bot.id}/device/check`)).body;
    await expect.poll(deviceOf).toMatchObject({ problem: null });
    const device = await deviceOf();
    await sealed.ask('!echo before');
    const [oldCall] = bot.calls;
    await plain.ask('!ask');
    await expect.poll(() => site.hasWork()).toBe(false);

    proxy.intercept = ({ path }) => (/\/send\/|\/upload/.test(path) ? page(502) : undefined);
    isDown = true;
    const act = (actions) =>
      site.api(
        'POST',
        `/bots/${bot.id}/actions`,
        { room_id: plain.id, actions },
        { authorization: `Bearer ${token}` },
      );
    await act([
      { type: 'send', text: 'waiting send' },
      { type: 'file', name: 'waiting.txt', mimetype: 'text/plain', data: 'aGk=' },
    ]);
    for (const text of ['one', 'two']) await sealed.post(`!echo ${text}`);
    await expect.poll(() => site.sql('select from jobs where lane not like $1', 'inbox %')).toHaveLength(4);
    await old.stop('SIGKILL');

    [proxy.intercept, isDown] = [() => undefined, false];
    await site.start();
    await expect.poll(sealed.answers).toEqual(['before', 'one', 'two']);
    await expect.poll(() => plain.answers().slice(1)).toEqual(['waiting send', 'waiting.txt']);
    await plain.post('left');
    await expect.poll(plain.answers).toContain('left {"z":1,"a":"🎲"}');
    expect([bot.calls.at(-1).config, (await site.api('GET', `/bots/${bot.id}/config`)).body]).toEqual([
      { token: 'kept' },
      { token: '********' },
    ]);
    expect([(await act([])).status, await deviceOf()]).toEqual([202, { ...device, usable: true }]);
    expect((await bot.invocations()).map((item) => item.status)).toEqual(Array(6).fill('succeeded'));

    // What the release gave out still works, and reads nothing.
    expect((await sealed.after(() => site.callback(oldCall, { text: 'late' }))).content.body).toBe('late');
    expect(bot.calls.findLast((call) => call.arguments?.text === 'one').event.content.body).toBe('!echo one');
    const read = await site.matrix(token)('GET', `/rooms/${plain.id}/state`);
    expect([read.status, read.body.error]).toEqual([403, expect.stringContaining('"read"')]);
  },
);
