import { readdirSync } from 'node:fs';
import { expect, test } from 'vitest';
import { scratchFolder } from '../../dev/scratch.ts';
import { SYNAPSE_VERSION } from '../../dev/synapse.ts';
import { Cleanup } from '../../src/support/cleanup.ts';
import { ROOT, run } from '../support/cli.ts';

const ATTACH_AND_BAN = '/attach examples/echo.yaml !wc\n!mod ban #demo:localhost 0 no @troll:localhost\n';

function expectCountAndBan(stdout) {
  expect(stdout).toContain('Word count: echo.yaml has 10 lines and');
  expect(stdout).toContain('Moderator: (bans @troll:localhost)\nModerator: Banned @troll:localhost.');
}

async function demo(input, env, { onTestFinished }) {
  const cleanup = new Cleanup();
  onTestFinished(() => cleanup.run());
  const folder = scratchFolder(cleanup);
  const result = await run('npm', ['run', '--silent', 'demo'], {
    cwd: ROOT,
    input,
    env: { ...process.env, TMPDIR: folder, ...env(folder) },
  });
  expect(readdirSync(folder).filter((name) => name.startsWith('botgate-'))).toEqual([]);
  return result;
}

test(
  'the demo answers piped commands through Synapse, and leaves nothing behind',
  { timeout: 400_000 },
  async (context) => {
    const { code, stdout } = await demo(
      `${ATTACH_AND_BAN}!echo hi\n!brew\n2\noat milk\nyes\n!remind 4s tea\n!remind 1h cake\n`,
      () => ({}),
      context,
    );
    expect(stdout).toContain(`You are in a room on Synapse ${SYNAPSE_VERSION}`);
    expect(stdout).toContain('> !echo hi\nEcho: hi\n');
    expect(stdout).toContain('Kitchen: Your coffee with oat milk is ready.');
    expect(stdout).toContain('Reminder: ⏰ tea');
    expectCountAndBan(stdout);
    expect(code).toBe(0);
    await expect(fetch(/homeserver (http\S+),/.exec(stdout)[1])).rejects.toThrow();
  },
);

test('without Python the demo says why, and goes on with the stub, labelled', async (context) => {
  const { code, stdout } = await demo(
    `${ATTACH_AND_BAN}/attach no-such-file\n!echo hi`,
    (folder) => ({ XDG_CACHE_HOME: folder, PYTHON: 'no-such-python' }),
    context,
  );
  expect(stdout).toMatch(/Synapse is not available: .*no-such-python.*\n.*STUB HOMESERVER/);
  expectCountAndBan(stdout);
  expect(stdout).toContain('no such file');
  expect(stdout).toContain('Echo: hi');
  expect(code).toBe(0);
});
