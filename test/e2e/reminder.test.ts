import { expect, test } from 'vitest';
import { startBackendProcess } from '../../dev/examples.ts';
import { WITH_TSX } from '../../dev/paths.ts';
import { Cleanup } from '../../src/support/cleanup.ts';
import { isUp, serve } from '../support/cli.ts';
import { SERVER } from '../support/site.ts';
import { useSynapse } from '../support/synapse.ts';

const site = useSynapse();

/** Starts the gateway and the example as processes. Returns a function that ends both, the gateway by a kill. */
async function startBoth() {
  const gateway = serve(site);
  await expect.poll(() => isUp(site.installation.apiUrl)).toBe(true);
  const backend = new Cleanup();
  site.cleanup.add(() => backend.run());
  await startBackendProcess(site.installation, backend, [
    process.execPath,
    ...WITH_TSX,
    'examples/reminder.ts',
  ]);
  return () => Promise.all([gateway.stop('SIGKILL'), backend.run()]);
}

test('a reminder survives a restart of the gateway and of its backend, and replies once in its thread', async () => {
  await site.gateway.stop();
  const stopBoth = await startBoth();
  const room = await site.ana.createRoom();
  await room.invite(`@bot_reminder:${SERVER}`);
  const root = await room.post('Who makes the tea?');
  const thread = { rel_type: 'm.thread', event_id: root };
  await room.post('!remind 10m cake');
  const asked = await room.post('!remind 8s tea', { 'm.relates_to': thread });
  await expect.poll(() => room.fromBots('m.reaction')).toHaveLength(2);
  await stopBoth();
  expect(room.answers()).toEqual([]);

  await startBoth();
  await expect.poll(room.answers).toEqual(['⏰ tea']);
  expect(room.fromBots()[0].content).toMatchObject({
    'm.relates_to': { ...thread, 'm.in_reply_to': { event_id: asked } },
    'm.mentions': { user_ids: [site.ana.userId] },
  });
  // The answer to this comes after any second copy, and shows that the new backend is called.
  await room.ask('!remind 1s milk');
  expect(room.answers()).toEqual(['⏰ tea', '⏰ milk']);
  const { items } = (await site.api('GET', '/bots/reminder/timers')).body;
  expect(items).toHaveLength(1);
  expect(Date.parse(items[0].due_at) - Date.now()).toBeGreaterThan(8 * 60_000);
});
