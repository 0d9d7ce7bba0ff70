import { connect, createServer } from 'node:net';
import { expect, test } from 'vitest';
import { listen } from '../../src/support/http.ts';
import { twoReplicas } from '../support/cli.ts';
import { Site } from '../support/site.ts';
import { launchSynapse, signUp } from '../support/synapse.ts';

/** Gives each connection to the next replica that takes it, as a Service does. */
async function balance(site, replicas) {
  const sockets = new Set();
  let turn = 0;
  const forward = (client, tries) => {
    const upstream = connect(new URL(replicas[turn++ % 2].url).port, '127.0.0.1');
    upstream.once('connect', () => ((tries = 0), client.pipe(upstream).pipe(client)));
    upstream.on('error', () => (tries > 0 ? forward(client, tries - 1) : client.destroy()));
    client.on('close', () => upstream.destroy());
  };
  const server = createServer((client) =>
    forward(
      client.on('error', () => {}),
      sockets.add(client) && 1,
    ),
  );
  await listen(server, '127.0.0.1', Number(site.env.BOTGATE_PORT));
  site.cleanup.add(() => (server.close(), sockets.forEach((socket) => socket.destroy())));
}

test(
  'on Synapse, killed replicas and a restart of Synapse lose and double nothing',
  { timeout: 400_000 },
  async (context) => {
    const site = new Site();
    context.onTestFinished(() => site.cleanup.run());
    await site.prepare();
    const synapse = await launchSynapse(site.installation.registration, site.cleanup);
    site.env.BOTGATE_HOMESERVER_URL = synapse.url;
    const replicas = await twoReplicas(site, { BOTGATE_PORT: (await site.otherPorts()).BOTGATE_PORT });
    await balance(site, replicas);
    const bot = await site.addBot();
    const room = await (await signUp(synapse.url, 'ana', site.cleanup)).createRoom();
    await room.invite(bot.userId);

    const numbers = [];
    const type = async (count) => {
      for (let i = 0; i < count; i++) await room.post(`!echo ${numbers.push(String(numbers.length)) - 1}`);
    };
    const answered = () => expect.poll(room.answers, { timeout: 120_000 }).toEqual(numbers);
    for (const replica of [...replicas, ...replicas]) {
      await type(5);
      await Promise.all([replica.restart('SIGKILL'), type(5)]);
    }
    await answered();

    // Synapse goes down with the answers still to be sent. It has pushed the commands: a push that it has not, it may drop.
    let release;
    const held = new Promise((resolve) => (release = resolve));
    bot.handler = (call) => held.then(() => ({ text: call.arguments.text }));
    await type(20);
    await expect.poll(() => site.sql('select from invocations')).toHaveLength(numbers.length);
    release();
    await expect.poll(() => bot.calls.at(-1).arguments.text).toBe(numbers.at(-1));
    await synapse.restart();
    await type(10);
    await answered();
  },
);
