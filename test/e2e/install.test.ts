import { cpSync, existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { scratchFolder } from '../../dev/scratch.ts';
import { Cleanup } from '../../src/support/cleanup.ts';
import { freePort } from '../../dev/ports.ts';
import { spawnChild } from '../../src/support/child-process.ts';
import { startBackend } from '../support/backend.ts';
import { CLEAN_ENV, isUp, ROOT, succeed } from '../support/cli.ts';
import { ECHO, echo, SERVER } from '../support/site.ts';
import { snapshot } from '../support/snapshot.ts';
import { launchSynapse, signUp } from '../support/synapse.ts';

const SOURCES = {
  async 'a tarball, globally'(repository, home) {
    await succeed(repository, 'npm', ['pack']);
    const tarball = readdirSync(repository).find((name) => name.endsWith('.tgz'));
    await succeed(home, 'npm', [
      'install',
      '--global',
      '--prefer-offline',
      `--prefix=${home}`,
      `${repository}/${tarball}`,
    ]);
    return `${home}/bin/botgate`;
  },
  async 'a git URL'(repository, home) {
    writeFileSync(`${home}/package.json`, '{}');
    await succeed(home, 'npm', ['install', '--prefer-offline', `git+file://${repository}`]);
    return `${home}/node_modules/.bin/botgate`;
  },
};

const TYPED = `import { Bot } from 'matrix-botgate/sdk';
import { Tester } from 'matrix-botgate/sdk/testing';
const bot = new Bot({ id: 'x' });
const declared = [{ name: 'n', type: 'integer' }, { name: 'e', type: 'enum', enum: ['a', 'b'], required: false }] as const;
bot
  .command({ name: 'c', arguments: declared }, ({ n, e }) => {
    // @ts-expect-error A number is no text.
    n.toUpperCase();
    // @ts-expect-error It may be absent.
    e.length;
    // @ts-expect-error It is not one of the options.
    return e === 'c' ? n.toFixed() : undefined;
  })
  .subcommand({ name: 's', arguments: [{ name: 'r', type: 'room_id', variadic: true }] }, ({ n, r }) => r[n]?.id);
console.log((await new Tester(bot).command('c s', { n: 0, r: [{ id: '!r' }] })).texts[0]);
`;

/** The SDK, imported by this name, gives a handler its types and runs it. */
async function checkHandler(home, name) {
  writeFileSync(`${home}/typed.mts`, TYPED.replaceAll('matrix-botgate/sdk', name));
  const options = `--strict --module nodenext --target es2023 --typeRoots ${ROOT}node_modules/@types --types node`;
  await succeed(home, `${ROOT}node_modules/.bin/tsc`, [...options.split(' '), 'typed.mts']);
  expect(await succeed(home, process.execPath, ['typed.mjs'])).toBe('!r\n');
}

/** The gateway's copy of the SDK works, and runs with no package beside it. */
async function checkSdk(home, alone) {
  await checkHandler(home, 'matrix-botgate/sdk');
  cpSync(`${home}/node_modules/matrix-botgate/dist/sdk/typescript/src`, `${alone}/sdk`, { recursive: true });
  writeFileSync(`${alone}/package.json`, '{"type": "module"}');
  await succeed(alone, process.execPath, ['sdk/index.js']);
}

test.for(Object.keys(SOURCES))(
  'installed from %s, init and serve run the round trip',
  { timeout: 600_000 },
  async (source, context) => {
    const cleanup = new Cleanup();
    context.onTestFinished(() => cleanup.run());
    const home = scratchFolder(cleanup);
    const botgate = await SOURCES[source](await snapshot(scratchFolder(cleanup)), home);

    if (source === 'a git URL') await checkSdk(home, scratchFolder(cleanup));

    const [synapsePort, port, apiPort] = await Promise.all([freePort(), freePort(), freePort()]);
    const ports = { BOTGATE_PORT: String(port), BOTGATE_API_PORT: String(apiPort) };
    await succeed(
      home,
      botgate,
      ['init', '--server-name', SERVER, '--homeserver-url', `http://127.0.0.1:${synapsePort}`],
      ports,
    );
    const server = spawnChild(botgate, ['serve'], {
      cwd: home,
      env: { ...CLEAN_ENV, BOTGATE_WEBHOOK_ALLOW: '127.0.0.1' },
    });
    cleanup.add(() => server.stop());
    await expect.poll(async () => (await isUp(`http://127.0.0.1:${apiPort}`)) || server.output).toBe(true);

    expect(await (await fetch(`http://127.0.0.1:${apiPort}/`)).text()).toContain('<title>Botgate</title>');

    const backend = (await startBackend(cleanup)).add('echo', echo);
    writeFileSync(
      `${home}/echo.json`,
      JSON.stringify({ id: 'echo', webhook: { url: backend.url }, commands: [ECHO] }),
    );
    expect(await succeed(home, botgate, ['apply', 'echo.json'])).toContain('echo: created');

    // Synapse starts last, as it may after a reboot.
    const { url } = await launchSynapse(
      parse(readFileSync(`${home}/registration.yaml`, 'utf8')),
      cleanup,
      synapsePort,
    );
    const room = await (await signUp(url, 'ana', cleanup)).createRoom();
    await room.invite(`@bot_echo:${SERVER}`);
    expect((await room.ask('!echo installed')).content.body).toBe('installed');
    await server.stop();
    expect(await server.exited).toBe(0);
  },
);

const SDK_SOURCES = {
  'a fresh clone': async (repository) => ['--install-links', `${repository}/sdk/typescript`],
  async 'a tarball'(repository) {
    await succeed(repository, 'npm', ['pack', './sdk/typescript']);
    return [`${repository}/${readdirSync(repository).find((name) => name.endsWith('.tgz'))}`];
  },
};

test.for(Object.keys(SDK_SOURCES))(
  'installed alone from %s, the SDK is two packages and runs a handler',
  { timeout: 600_000 },
  async (source, context) => {
    const cleanup = new Cleanup();
    context.onTestFinished(() => cleanup.run());
    const [home, repository] = [scratchFolder(cleanup), await snapshot(scratchFolder(cleanup))];
    writeFileSync(`${home}/package.json`, '{}');
    await succeed(home, 'npm', ['install', '--prefer-offline', ...(await SDK_SOURCES[source](repository))]);

    const { packages } = JSON.parse(readFileSync(`${home}/node_modules/.package-lock.json`, 'utf8'));
    expect(Object.keys(packages)).toEqual(['node_modules/matrix-botgate-sdk', 'node_modules/yaml']);
    expect(existsSync(`${repository}/node_modules`), "the gateway's dependencies").toBe(false);
    await checkHandler(home, 'matrix-botgate-sdk');
  },
);
