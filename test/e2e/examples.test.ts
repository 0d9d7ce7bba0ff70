import { cpSync, readFileSync } from 'node:fs';
import { beforeAll, describe, expect, test } from 'vitest';
import { startBackendProcess, startExamples } from '../../dev/examples.ts';
import { scratchFolder } from '../../dev/scratch.ts';
import { ROOT, succeed } from '../support/cli.ts';
import { SERVER } from '../support/site.ts';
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

test('the kitchen rings, answers late, suggests, and asks a question of its own', async () => {
  const late = await room.ask('!timer 1');
  expect(late.content).toMatchObject({ body: '1 s are up.', 'm.mentions': { user_ids: [site.ana.userId] } });
  await sayUntil('!brew tea', /3\. lemon/);
  await sayUntil('3', /milk: lemon/);
  await sayUntil('yes', /Your tea with lemon is ready/);
  await sayUntil('!pizza', /How many are eating/);
  await sayUntil('8', /Order 3 pizzas/);
});

test('the word count reads the file that it is a caption of, or a reply to', async () => {
  const { content_uri: url } = await site.ana.client.uploadContent(Buffer.from('one two\n\nthree'));
  const file = { msgtype: 'm.file', filename: 'notes.txt', url, info: { mimetype: 'text/plain' } };
  const counted = 'notes.txt has 3 lines and 3 words.';
  expect((await room.ask('!wc', file)).content.body).toBe(counted);
  const reply = { 'm.relates_to': { 'm.in_reply_to': { event_id: await room.post('notes.txt', file) } } };
  expect((await room.ask('!wc', reply)).content.body).toBe(counted);
  expect(await ask('!wc')).toContain('Usage');
});

describe('the moderator', () => {
  const MOD = `@bot_mod:${SERVER}`;
  let bo, cy, di;
  beforeAll(async () => ([bo, cy, di] = await Promise.all(['bo', 'cy', 'di'].map(site.signUp))));

  /** A room of Ana's in which Bo is a moderator, Cy outranks him, and Di is nobody. */
  async function moderated(botLevel = 100) {
    const users = { [MOD]: botLevel, [bo.userId]: 50, [cy.userId]: 75 };
    const made = await site.ana.createRoom({
      preset: 'public_chat',
      power_level_content_override: { users },
    });
    await made.invite(MOD);
    for (const person of [bo, cy, di]) await person.client.joinRoom(made.id);
    const state = (type, key = '') => site.ana.client.getStateEvent(made.id, type, key);
    const as = async (person, body) =>
      (await made.after(() => person.inRoom(made.id).post(body))).content.body;
    return { ...made, state, as };
  }

  test('bans, mutes and lists several people of another room, and lifts the ban in time', async () => {
    const target = await moderated();
    const users = [di.userId, bo.userId];
    const answer = await ask(`!mod ban_and_suspend ${target.id} 4 true ${users.join(' ')}`);
    expect(answer).toBe(`Banned ${users.join(', ')}.`);
    await expect.poll(() => users.map(target.membership)).toEqual(['ban', 'ban']);
    const rules = () => target.fromBots('m.policy.rule.user').map(({ content }) => content.entity);
    await expect.poll(rules).toEqual([...users, undefined, undefined]);
    expect(users.map(target.membership)).toEqual(['leave', 'leave']);
    expect((await target.state('m.room.power_levels')).users).toMatchObject({
      [di.userId]: -1,
      [bo.userId]: -1,
    });
  });

  test("takes the command as MSC4332's block", async () => {
    const target = await moderated();
    const block = {
      syntax: 'mod {action} {roomId} {timeoutSeconds} {applyToPolicy} {userId...}',
      arguments: {
        action: 'ban',
        roomId: { id: target.id, via: [SERVER] },
        timeoutSeconds: 0,
        applyToPolicy: false,
        userId: [di.userId],
      },
    };
    await target.ask('from a client', { 'm.bot.command': block, 'm.mentions': { user_ids: [MOD] } });
    expect(target.membership(di.userId)).toBe('ban');
  });

  test.for([0, 60])(
    'never says that it has banned when it has not, with a timeout of %i',
    async (timeout) => {
      const [target, powerless] = [await moderated(), await moderated(0)];
      const ban = (place, victim) => `!mod ban ${place.id} ${timeout} no ${victim.userId}`;
      await target.as(di, ban(target, bo));
      expect(await target.as(bo, ban(target, cy))).toMatch(/power/);
      await powerless.as(bo, ban(powerless, di));
      for (const place of [target, powerless]) {
        // The answer to this comes after all that the bot had to say before.
        expect(await place.as(bo, '!mod')).toContain('Usage');
        expect(place.answers().join()).not.toContain('Banned');
        expect([bo, cy, di].map(({ userId }) => place.membership(userId))).toEqual(['join', 'join', 'join']);
      }
    },
  );

  test("does not take power in a room of one's own for power in another", async () => {
    const [target, own] = [await moderated(), await di.createRoom()];
    await own.invite(MOD);
    const answer = await own.ask(`!mod ban ${target.id} 0 no @nobody:${SERVER}`);
    expect(answer.content.body).toBe('You are not a moderator of that room.');
  });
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
