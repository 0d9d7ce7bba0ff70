import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { installDendrite, startDendrite } from '../../dev/dendrite.ts';
import { installPythonPackages } from '../../dev/python.ts';
import { startSynapse } from '../../dev/synapse.ts';
import { botgate } from '../support/cli.ts';
import { isPrompt, reactionTo } from '../support/prompts.ts';
import { ECHO, SERVER, Site } from '../support/site.ts';
import { ENCRYPTED, signUp } from '../support/synapse.ts';

// It does not run with the latest of these two.
const OLD_SYNAPSE = ['matrix-synapse==1.135.2', 'setuptools==80.9.0', 'prometheus-client==0.22.1'];

// Neither of these gives an appservice devices, so bots log in.
const HOMESERVERS = {
  Dendrite: async ({ installation, cleanup }) =>
    startDendrite(await installDendrite(console.log), SERVER, installation.registration, cleanup),
  'Synapse 1.135': async ({ installation: { registration }, cleanup }) =>
    (
      await startSynapse(
        await installPythonPackages(OLD_SYNAPSE, console.log),
        { serverName: SERVER, registration },
        cleanup,
      )
    ).url,
};

describe.for(Object.keys(HOMESERVERS))('on %s', (name) => {
  const site = new Site();
  let ana;
  beforeAll(async () => {
    await site.prepare();
    site.env.BOTGATE_HOMESERVER_URL = await HOMESERVERS[name](site);
    await site.start();
    ana = await signUp(site.env.BOTGATE_HOMESERVER_URL, 'ana', site.cleanup, { crypto: true });
  }, 1_200_000);
  afterAll(() => site.cleanup.run());
  const order = {
    name: 'order',
    arguments: [{ name: 'text', promptable: true, suggestions: ['tea', 'milk'] }],
  };

  test.for([
    ['plain', {}],
    ['encrypted', ENCRYPTED],
  ])('a first message and a prompt work in a room that is %s, also after a restart', async ([, options]) => {
    const bot = await site.addBot({ commands: [ECHO, order] });
    await expect.poll(() => site.hasWork()).toBe(false);
    await site.gateway.stop();
    const room = await ana.createRoom({ ...options, invite: [bot.userId] });
    await expect.poll(() => room.membership(bot.userId)).toBeDefined();
    if (options === ENCRYPTED) await ana.encrypted(room.id);
    await room.post('!echo first');
    await site.start();
    await expect.poll(room.answers).toEqual(['first']);
    await site.gateway.stop();
    await site.start();
    await room.post('!order');
    await expect.poll(() => room.fromBots().find(isPrompt)).toBeDefined();
    await room.send('m.reaction', reactionTo(room.fromBots().find(isPrompt), '2️⃣'));
    await expect.poll(room.answers).toContain('milk');
    expect([bot.calls.length, room.fromBots()[0].wire.type]).toEqual([
      2,
      options === ENCRYPTED ? 'm.room.encrypted' : 'm.room.message',
    ]);
  });

  test('a device that is reset takes the old one’s place, and doctor finds no fault', async () => {
    const bot = await site.addBot();
    const room = await ana.createRoom(ENCRYPTED);
    await room.invite(bot.userId);
    await site.api('DELETE', `/bots/${bot.id}/device`);
    const { device_id } = (await site.api('POST', `/bots/${bot.id}/device/check`)).body;
    const known = async () => [
      ...(await ana.client.getCrypto().getUserDeviceInfo([bot.userId], true)).get(bot.userId).keys(),
    ];
    await expect.poll(known).toEqual([device_id]);
    await (await ana.encrypted(room.id)).post('!echo anew');
    await expect.poll(room.answers).toEqual(['anew']);
    const doctor = await botgate(['doctor'], site.installation.folder, site.env);
    expect([doctor.code, doctor.stdout]).toEqual([0, expect.not.stringMatching(/^fault/m)]);
  });
});
