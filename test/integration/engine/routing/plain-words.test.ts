import { expect, test } from 'vitest';
import { BO, useWorld } from '../../../support/world.ts';

const world = useWorld();
const show = (call) => call.type === 'command.invoked' && { text: JSON.stringify(call.arguments) };

/** With a third member, a message is an answer only if it plainly is one. */
async function groupWith(...commands) {
  const { bot, room } = await world.scene({ commands, display_name: 'Lucky Dice' }, show);
  await room.after(() => room.append(BO, 'm.room.member', { membership: 'join' }, BO));
  return { bot, room };
}

test.each([
  [{ type: 'integer', suggestions: [2, 4, 8] }, '3', '{"n":3}'],
  [{ type: 'integer', suggestions: [2, 4, 8] }, '2', '{"n":2}'],
  [{ type: 'integer', suggestions: [2, 4, 8] }, '3️⃣', '{"n":8}'],
  [{ type: 'number', suggestions: [0.5, 1.5] }, '1.', '{"n":1}'],
  [{ type: 'integer', variadic: true, suggestions: [2, 4, 8] }, '1', '{"n":[1]}'],
  [{ suggestions: ['10', '20'] }, '2', '{"n":"2"}'],
  [{ type: 'enum', enum: ['2', '4', '8'] }, '3', expect.stringContaining('must be 2, 4 or 8')],
  [{ type: 'integer', min: 2, suggestions: [2, 4, 8] }, '1', expect.stringContaining('at least 2')],
  [{ type: 'duration', suggestions: ['2m', '4m', '8m'] }, '3', expect.stringContaining('must be a duration')],
  [{ type: 'enum', enum: ['v2', 'v3'] }, '2', expect.stringContaining('must be v2 or v3')],
  [{ suggestions: ['red', 'green'] }, '2', '{"n":"green"}'],
  [{ type: 'boolean' }, 'Yes.', '{"n":true}'],
])('at a prompt for %j, %s means what it says', async (argument, typed, answer) => {
  const { room } = await groupWith({
    name: 'pick',
    arguments: [{ name: 'n', promptable: true, ...argument }],
  });
  await room.ask('!pick');
  expect((await room.ask(typed)).at(-1)).toEqual(answer);
});

test('a list of numbers is marked with keycaps', async () => {
  const { room } = await groupWith({
    name: 'pick',
    arguments: [{ name: 'n', type: 'integer', promptable: true, suggestions: [2, 4] }],
  });
  expect((await room.ask('!pick'))[0]).toContain('\n1️⃣ 2\n2️⃣ 4\n');
});

test.each([
  ['y', 1],
  ['ok', 1],
  ['Yes.', 1],
  ['OK!', 1],
  ['No.', 0],
  ['n', 0],
])('%s settles a confirmation', async (typed, calls) => {
  const { bot, room } = await groupWith({ name: 'wipe', confirm: true });
  await room.ask('!wipe');
  await room.ask(typed);
  expect([bot.calls.length, await world.sql('select from prompts where bot_id = $1', bot.id)]).toEqual([
    calls,
    [],
  ]);
});

test("--help and a bot's name get help, unless the text is the command's own", async () => {
  const { bot, room } = await groupWith(
    { name: 'roll', help: 'Roll a die', arguments: [{ name: 'sides', type: 'integer' }] },
    { name: 'say', help: 'Say it', arguments: [{ name: 'text', rest: true }] },
    { name: 'deck', subcommands: [{ name: 'draw', help: 'Take a card' }] },
    { name: 'own', arguments: [{ name: 'help', type: 'boolean' }] },
  );
  for (const [typed, words] of [
    ['!roll --help', 'Roll a die'],
    ['!roll 6 —help', 'Roll a die'],
    ['!say --help', 'Say it'],
    ['!deck --help', 'Take a card'],
    [`!help ${bot.id}`, 'Roll a die'],
    ['!help lucky dice', 'Roll a die'],
    ['!say try ls --help', '{"text":"try ls --help"}'],
    ['!own --help', '{"help":true}'],
  ])
    expect(await room.ask(typed), typed).toEqual([expect.stringContaining(words)]);
});

test('people read words, and never a pattern', async () => {
  const matches = String.raw`[A-Z]+-\d+`;
  const { room } = await groupWith(
    { name: 'said', arguments: [{ name: 'id', matches, expects: 'a ticket such as OPS-12' }] },
    { name: 'bare', arguments: [{ name: 'id', matches, promptable: true }] },
  );
  expect(await room.ask('!said x')).toEqual([
    'id must be a ticket such as OPS-12, not "x". Usage: !said <id>',
  ]);
  for (const typed of ['!said', '!help said', '!bare x', '!help bare', '!bare']) await room.ask(typed);
  expect([room.answers().length, room.answers().join()]).toEqual([6, expect.not.stringContaining('A-Z')]);
});
