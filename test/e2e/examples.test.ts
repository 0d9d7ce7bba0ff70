import { cpSync, readFileSync } from 'node:fs';
import { beforeAll, expect, test } from 'vitest';
import { startBackendProcess, startExamples } from '../../dev/examples.ts';
import { scratchFolder } from '../../dev/scratch.ts';
import { ROOT, succeed } from '../support/cli.ts';
import { useSynapse } from '../support/synapse.ts';

const site = useSynapse();
let room;
const ask = async (body) => (await room.ask(body)).content.body;
/** For an exchange in which prompts are edited as well. */
async function sayUntil(body, expected) {
  await room.post(body);
  await expect.poll(() => room.answers().join('\n')).toMatch(expected);
}

beforeAll(async () => {
  room = await site.ana.createRoom();
  for (const userId of await startExamples(site.installation, site.cleanup)) await room.invite(userId);
});

test("the README's bot is an example, word for word, and rolls", async () => {
  expect(readFileSync(`${ROOT}README.md`, 'utf8')).toContain(readFileSync(`${ROOT}examples/dice.ts`, 'utf8'));
  expect(await ask('!roll 2')).toMatch(/^🎲 [12]$/);
  expect(await ask('!roll two')).toContain('must be a whole number from 2 to 1000');
});

test('the bots with no SDK and with no backend answer', async () => {
  expect(await ask('!echo <b>hi</b>')).toBe('<b>hi</b>');
  expect(await ask('see OPS-7')).toBe('https://tracker.example.org/OPS-7');
});

test('karma counts votes in the config of the room', async () => {
  await room.post('Tea++ and cake++');
  await room.post('tea++');
  expect(await ask('!karma')).toBe('tea: 2\ncake: 1');
  await ask('!karma reset TEA');
  expect(await ask('!karma')).toBe('cake: 1');
});

test('the kitchen answers late, suggests, and asks a question of its own', async () => {
  const late = await room.ask('!timer 1');
  expect(late.content).toMatchObject({ body: '1 s are up.', 'm.mentions': { user_ids: [site.ana.userId] } });
  await sayUntil('!brew tea', /3\. lemon/);
  await sayUntil('3', /milk: lemon/);
  await sayUntil('yes', /Your tea with lemon is ready/);
  await sayUntil('!pizza', /How many are eating/);
  await sayUntil('8', /Order 3 pizzas/);
});

test('the Python bot, installed with pip from its path, migrates a whitelist and follows a rename', async () => {
  const folder = scratchFolder(site.cleanup);
  cpSync(`${ROOT}sdk/python`, `${folder}/sdk`, { recursive: true });
  await succeed(folder, process.env.PYTHON ?? 'python3', ['-m', 'venv', 'venv']);
  await succeed(folder, 'venv/bin/pip', ['install', '--quiet', './sdk']);
  // The bot as an earlier version of it was saved.
  await site.api('PUT', '/bots/hello', {
    config: { base: { whitelist: [], command_prefix: 'hello-world' } },
  });
  await site.api('PUT', '/bots/hello/config', { whitelist: [site.ana.userId], command_prefix: 'hi' });

  const line = await startBackendProcess(site.installation, site.cleanup, [
    `${folder}/venv/bin/python`,
    'examples/hello.py',
  ]);
  const own = await site.ana.createRoom();
  await own.invite(line.split(' ').at(-1));
  expect((await own.ask('!hi')).content.formatted_body).toBe('Hello! Your level is <strong>100</strong>.');
  await site.api('PUT', '/bots/hello/config', { command_prefix: 'yo' });
  expect((await own.ask('!yo')).content.body).toBe("I don't know you.");
});
