import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { WITH_TSX } from '../../dev/paths.ts';
import { scratchFolder } from '../../dev/scratch.ts';
import { Cleanup } from '../../src/support/cleanup.ts';
import { freePort } from '../../dev/ports.ts';
import { ALERTMANAGER, awaitAlertmanager } from '../support/alertmanager.ts';
import { isUp, ROOT } from '../support/cli.ts';
import { blocksOf, terminal } from '../support/guide.ts';
import { SERVER } from '../support/site.ts';
import { ENCRYPTED, launchSynapse, signUp } from '../support/synapse.ts';

/** A folder with the two programs under the names that the page uses. */
function programsIn(folder) {
  const programs = {
    botgate: [process.execPath, ...WITH_TSX, `${ROOT}src/cli/main.ts`],
    alertmanager: [ALERTMANAGER],
  };
  mkdirSync(folder);
  for (const [name, words] of Object.entries(programs))
    writeFileSync(`${folder}/${name}`, `#!/bin/sh\nexec '${words.join("' '")}' "$@"\n`, { mode: 0o755 });
  return folder;
}

test('docs/bots/alerts.md works word for word', { timeout: 300_000 }, async ({ onTestFinished }) => {
  const cleanup = new Cleanup();
  onTestFinished(() => cleanup.run());
  const home = scratchFolder(cleanup);
  const [synapsePort, port, apiPort, alertPort] = await Promise.all([1, 2, 3, 4].map(freePort));
  // Only the server's name and the ports are the test's own.
  const blocks = blocksOf('bots/alerts', {
    'example.org': SERVER,
    'localhost:8008': `127.0.0.1:${synapsePort}`,
    ':9093': `:${alertPort}`,
  });
  const [init, , serve, apply, setHook, config, alertmanager, fire, shown, ...unread] = blocks;
  expect(unread).toEqual([]);
  const env = {
    PATH: `${programsIn(`${home}/bin`)}:${process.env.PATH}`,
    BOTGATE_PORT: String(port),
    BOTGATE_API_PORT: String(apiPort),
  };
  const { type, leaveRunning } = terminal(home, env, cleanup);

  await type(init);
  const registration = parse(readFileSync(`${home}/registration.yaml`, 'utf8'));
  const synapse = await launchSynapse(registration, cleanup, synapsePort);
  const gateway = leaveRunning(serve);
  await expect.poll(async () => (await isUp(`http://127.0.0.1:${apiPort}`)) || gateway.output).toBe(true);
  await type(apply);

  const ana = await signUp(synapse.url, 'ana', cleanup, { crypto: true });
  const room = await ana.createRoom({ ...ENCRYPTED, room_alias_name: 'ops' });
  await room.invite(`@bot_alerts:${SERVER}`);
  await ana.client.setPowerLevel(room.id, `@bot_alerts:${SERVER}`, 50);

  await type(setHook);
  writeFileSync(`${home}/alertmanager.yml`, config);
  await awaitAlertmanager(leaveRunning(alertmanager), `127.0.0.1:${alertPort}`);
  const { wire, content, decrypted } = await room.after(() => type(fire));
  expect([wire.type, content.body.split('\n\n')[0]]).toEqual(['m.room.encrypted', shown]);
  expect(ana.client.getPushActionsForEvent(decrypted, true)).toMatchObject({ tweaks: { highlight: true } });
  expect(await type('botgate hooks list alerts')).toMatch(/alertmanager.*slack +0 .*succeeded/);
});
