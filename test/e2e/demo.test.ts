import { readdirSync } from 'node:fs';
import { expect, test } from 'vitest';
import { scratchFolder } from '../../dev/scratch.ts';
import { SYNAPSE_VERSION } from '../../dev/synapse.ts';
import { Cleanup } from '../../src/support/cleanup.ts';
import { ROOT, run } from '../support/cli.ts';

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
    const { code, stdout } = await demo('!echo hi\n!brew\n2\noat milk\nyes\n', () => ({}), context);
    expect(stdout).toContain(`You are in a room on Synapse ${SYNAPSE_VERSION}`);
    expect(stdout).toContain('> !echo hi\nEcho: hi\n');
    expect(stdout).toContain('Kitchen: Your coffee with oat milk is ready.');
    expect(code).toBe(0);
    await expect(fetch(/homeserver (http\S+),/.exec(stdout)[1])).rejects.toThrow();
  },
);

test('without Python the demo says why, and goes on with the stub, labelled', async (context) => {
  const { code, stdout } = await demo(
    '!echo hi',
    (folder) => ({ XDG_CACHE_HOME: folder, PYTHON: 'no-such-python' }),
    context,
  );
  expect(stdout).toMatch(/Synapse is not available: .*no-such-python.*\n.*STUB HOMESERVER/);
  expect(stdout).toContain('Echo: hi');
  expect(code).toBe(0);
});
