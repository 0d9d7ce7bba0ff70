import { expect, test } from 'vitest';
import {
  callsOf,
  ENTITY,
  LISTS,
  MIXIN,
  reactionTo,
  replyTo,
  TAKEDOWN,
  takedownBackend,
} from '../support/prompts.ts';
import { useSynapse } from '../support/synapse.ts';

const site = useSynapse();

const blockFor = (bot, values) => ({
  'org.matrix.msc4332.command': { syntax: TAKEDOWN.syntax, arguments: values },
  'm.mentions': { user_ids: [bot.userId] },
});

const ANSWERS = {
  block: ({ room, bot }) => room.post('…', blockFor(bot, { entity: ENTITY, list: LISTS[1], reason: 'spam' })),
  reaction: ({ room, prompt }) => room.send('m.reaction', reactionTo(prompt, '2️⃣')),
  reply: ({ room, prompt }) =>
    room.post('https://matrix.to/#/!other:c.example?via=c.example', replyTo(prompt)),
};

test.for(Object.keys(ANSWERS))('the takedown of MSC4340 is completed by a %s', async (how) => {
  const { bot, room } = await site.scene({ commands: [TAKEDOWN] }, takedownBackend);
  const prompt = await room.ask('…', blockFor(bot, { entity: ENTITY, reason: 'spam' }));
  expect(prompt.content[MIXIN]).toEqual({
    syntax: TAKEDOWN.syntax,
    arguments: { entity: ENTITY, reason: 'spam' },
    suggested_arguments: { list: { suggested: LISTS, default: LISTS[0] } },
  });
  await expect.poll(() => room.fromBots('m.reaction')).toHaveLength(4);

  await ANSWERS[how]({ room, bot, prompt });
  await expect.poll(room.answers).toContain('listed on !other:c.example');
  expect(callsOf(bot).map((call) => call.arguments)).toEqual([
    { entity: ENTITY, list: LISTS[1], reason: 'spam' },
  ]);
  expect(room.fromBots()[1].content['m.new_content'].body).toContain('✅ !other:c.example');
  expect(room.fromBots('m.room.redaction').map(({ content }) => content.redacts)).toEqual(
    room.fromBots('m.reaction').map(({ event_id }) => event_id),
  );
});

test('one-to-one, plain words answer a question, and a confirmation follows', async () => {
  const commands = [
    { name: 'wipe', confirm: true, arguments: [{ name: 'why', promptable: true, suggestions: [] }] },
  ];
  const { bot, room } = await site.scene({ commands }, () => ({ text: 'wiped' }));
  await room.ask('!wipe');
  await room.post('it is old');
  await expect.poll(room.answers).toContainEqual(expect.stringContaining('Run !wipe?\nwhy: it is old'));
  await room.post('yes');
  await expect.poll(room.answers).toContain('wiped');
  expect(bot.calls).toHaveLength(1);
});
