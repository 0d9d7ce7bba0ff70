import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { scratchFolder } from '../../dev/scratch.ts';
import { Cleanup } from '../../src/support/cleanup.ts';
import { freePort } from '../../dev/ports.ts';
import { CLEAN_ENV, isUp, ROOT } from '../support/cli.ts';
import { blocksOf, PLAIN_PATH, terminal } from '../support/guide.ts';
import { SERVER } from '../support/site.ts';
import { snapshot } from '../support/snapshot.ts';
import { launchSynapse, signUp } from '../support/synapse.ts';

const SLOW = { timeout: 600_000 };
const QUICK_NPM = { npm_config_prefer_offline: 'true', npm_config_audit: 'false' };

/** The demo's terminal: what it has printed, and a way to type into its chat. */
function startDemo(command, cleanup) {
  const child = spawn('sh', ['-c', command], { cwd: ROOT, env: CLEAN_ENV, detached: true });
  const demo = { output: '', say: (line) => child.stdin.write(`${line}\n`) };
  for (const stream of [child.stdout, child.stderr]) stream.on('data', (data) => (demo.output += data));
  const closed = once(child, 'close');
  cleanup.add(async () => {
    if (child.exitCode === null) process.kill(-child.pid, 'SIGTERM');
    await closed;
  });
  return demo;
}

test('docs/bots/first-bot.md works word for word, outside the checkout', SLOW, async ({ onTestFinished }) => {
  const cleanup = new Cleanup();
  onTestFinished(() => cleanup.run());
  const [home, clone] = [scratchFolder(cleanup), await snapshot(scratchFolder(cleanup))];
  const [runDemo, makeFolder, npmInstall, typescript, runTs, python, pipInstall, runPython, chat, ...unread] =
    blocksOf('bots/first-bot', { '/path/to/the/clone': clone });
  expect(unread).toEqual([]);

  const demo = startDemo(runDemo, cleanup);
  const env = { ...QUICK_NPM, PATH: PLAIN_PATH };
  await terminal(home, env, cleanup, makeFolder).type(`${npmInstall}\n${pipInstall}`);
  writeFileSync(`${home}/shout/shout.mts`, typescript);
  writeFileSync(`${home}/shout/shout.py`, python);
  await expect.poll(() => demo.output, { timeout: 300_000 }).toMatch(/export .*\n/);
  const { leaveRunning } = terminal(`${home}/shout`, env, cleanup, /export .*/.exec(demo.output)[0]);

  for (const run of [runTs, runPython]) {
    const bot = leaveRunning(run);
    await expect.poll(() => bot.output).toContain('is live. Invite @bot_shout:localhost');
    demo.output = '';
    demo.say(chat);
    await expect.poll(() => demo.output).toContain('shout: IT WORKS');
    await bot.stop();
  }
});

test(
  'docs/gateway/install.md and then docs/bots/backends.md work word for word',
  SLOW,
  async ({ onTestFinished }) => {
    const cleanup = new Cleanup();
    onTestFinished(() => cleanup.run());
    const [home, prefix] = [scratchFolder(cleanup), scratchFolder(cleanup)];
    const [synapsePort, port, apiPort, backendPort] = await Promise.all([1, 2, 3, 4].map(freePort));
    // Only the repository, the server's name and the ports are the test's own.
    const own = {
      '<URL of this repository>': `file://${await snapshot(scratchFolder(cleanup))}`,
      'example.org': SERVER,
      'localhost:8008': `127.0.0.1:${synapsePort}`,
      '8080': String(backendPort),
    };
    const env = {
      ...QUICK_NPM,
      npm_config_prefix: prefix,
      PATH: `${prefix}/bin:${PLAIN_PATH}`,
      BOTGATE_PORT: String(port),
      BOTGATE_API_PORT: String(apiPort),
    };
    const { type, leaveRunning } = terminal(home, env, cleanup);
    const [install, init, , serve, hello, applyHello] = blocksOf('gateway/install', own);
    const startGateway = async () => {
      const gateway = leaveRunning(serve);
      await expect.poll(async () => (await isUp(`http://127.0.0.1:${apiPort}`)) || gateway.output).toBe(true);
      return gateway;
    };

    await type(install);
    expect(await type('botgate --version')).toMatch(/^\d+\.\d+\.\d+\n$/);
    await type(init);
    const registration = parse(readFileSync(`${home}/registration.yaml`, 'utf8'));
    const synapse = await launchSynapse(registration, cleanup, synapsePort);
    const gateway = await startGateway();
    writeFileSync(`${home}/hello.yaml`, hello);
    expect(await type(applyHello)).toContain(`hello: created (@bot_hello:${SERVER})`);
    const room = await (await signUp(synapse.url, 'ana', cleanup)).createRoom();
    await room.invite(`@bot_hello:${SERVER}`);
    expect((await room.ask('hello')).content.body).toBe('Hello from Botgate.');

    const [manifest, backend, allow, applyEcho, runBackend] = blocksOf('bots/backends', own);
    writeFileSync(`${home}/echo.yaml`, manifest);
    writeFileSync(`${home}/echo.mts`, backend);
    await type(allow);
    await gateway.stop();
    await startGateway();
    const [secret] = /whsec_\S+/.exec(await type(applyEcho));
    const echo = leaveRunning(runBackend.replace('whsec_…', secret));
    await expect.poll(() => echo.output).toContain('echo is listening');
    await room.invite(`@bot_echo:${SERVER}`);
    expect((await room.ask('!echo hi')).content.body).toBe('hi');
  },
);
