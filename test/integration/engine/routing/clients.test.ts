import { describe, expect, test } from 'vitest';
import { isPrompt, reactionTo, replyTo } from '../../../support/prompts.ts';
import { echo, ECHO } from '../../../support/site.ts';
import { ANA, BO, useWorld } from '../../../support/world.ts';

const world = useWorld();
const html = (formatted_body) => ({ format: 'org.matrix.custom.html', formatted_body });
const link = (id, label = id) => `<a href="https://matrix.to/#/${id}">${label}</a>`;
const editOf = ({ event_id }, body) => ({
  'm.new_content': { msgtype: 'm.text', body },
  'm.relates_to': { rel_type: 'm.replace', event_id },
});

test.for([' : ', ' :', ':', ' , ', '\u00a0: ', '：'])(
  'a pill of the bot, then %j, addresses it',
  async (separator) => {
    const { bot, room } = await world.scene();
    const rest = `${separator}echo hi`;
    expect(await room.ask(`Ops${rest}`, html(link(bot.userId, 'Ops') + rest))).toEqual(['hi']);
    expect(await room.ask(`[Ops](https://matrix.to/#/${bot.userId})${rest}`)).toEqual(['hi']);
  },
);

test.for(['!', '#'])(
  'a first word with the sigil %s that a client has made a link is still a command',
  async (sigil) => {
    const { bot, room } = await world.scene({ sigil });
    const word = `${sigil}echo@${bot.userId.slice(1)}`;
    expect(await room.ask(`${word} hi`, html(`${link(word)} hi`))).toEqual(['hi']);
  },
);

test.for(['m.per_message_profile', 'com.beeper.per_message_profile'])(
  'the name in the fallback of %s is no part of the message',
  async (key) => {
    const react = {
      antispam: false,
      templates: { t: { content: { body: 'the rule saw Sam' } } },
      rules: { r: { matches: 'Sam', template: 't' } },
    };
    const { room } = await world.scene({ react });
    const bridged = (text, has_fallback = true) => ({
      msgtype: 'm.text',
      body: `Sam: ${text}`,
      ...html(`<strong data-mx-profile-fallback>Sam: </strong>${text}`),
      [key]: { id: 'sam', displayname: 'Sam', has_fallback },
    });
    expect(await room.ask('', bridged('!echo hi'))).toEqual(['hi']);
    const typo = room.post('', bridged('!ecoh again'));
    expect(await room.ask('*', { ...editOf(typo, ''), 'm.new_content': bridged('!echo again') })).toEqual([
      'again',
    ]);
    expect(await room.ask('', bridged('!echo hi', false))).toEqual(['the rule saw Sam']);
  },
);

test.for([
  ['👍', '👍\ufe0f'],
  ['👍\ufe0f', '👍'],
  ['❤\ufe0f', '❤'],
  ['🏳\ufe0f\u200d🌈', '🏳\u200d🌈'],
  ['1\ufe0f\u20e3', '1\u20e3'],
])('a listener on ^%s$ hears the other spelling, and no other emoji', async ([written, sent]) => {
  const { bot, room } = await world.scene(
    { listeners: [{ name: 'l', event_type: 'm.reaction', matches: `^${written}$` }] },
    () => undefined,
  );
  const message = room.post('x');
  await room.after(() =>
    [sent, written, '👎'].map((key) => room.append(ANA, 'm.reaction', reactionTo(message, key))),
  );
  expect(bot.calls.map(({ event }) => event.content['m.relates_to'].key)).toEqual([sent, written]);
});

describe('after a wrong answer to a prompt', () => {
  async function scene() {
    const commands = [
      {
        name: 'deploy',
        arguments: [{ name: 'text', type: 'enum', enum: ['staging', 'live'], promptable: true }],
      },
    ];
    const { bot, room } = await world.scene({ commands }, echo);
    room.append(BO, 'm.room.member', { membership: 'join' }, BO);
    const early = room.post('from before');
    await new Promise((resolve) => setTimeout(resolve, 5));
    await room.ask('!deploy');
    let wrong;
    const [hint] = await room.after(
      () => (wrong = room.post('liv', replyTo(room.fromBots().find(isPrompt)))),
    );
    expect(hint.content.body).toContain('Did you mean live?');
    return { room, early, wrong, hint, ran: () => bot.calls.map((call) => call.arguments.text) };
  }

  test.for([
    ['live', 'live'],
    ['staging', 'staging'],
    ['Yes.', 'live'],
  ])('the reply %s to the notice answers it', async ([text, value]) => {
    const { room, hint, ran } = await scene();
    await room.ask(text, replyTo(hint), BO);
    await room.ask(text, replyTo(room.append(BO, 'm.room.message', hint.content)));
    expect(ran()).toEqual([]);
    await room.ask(text, replyTo(hint));
    expect(ran()).toEqual([value]);
  });

  test('an edit of that answer counts once, and one of an earlier message does not', async () => {
    const { room, early, wrong, ran } = await scene();
    await room.ask('* staging', editOf(early, 'staging'));
    await room.ask('* live', editOf(wrong, 'live'));
    await room.ask('!deploy');
    await room.ask('* staging', editOf(wrong, 'staging'));
    expect(ran()).toEqual(['live']);
  });
});

test.for([
  [{ mentions: { user_ids: [BO] } }, 'm.text'],
  [{ mentions: { room: true } }, 'm.text'],
  [{ mentions: { user_ids: [] } }, 'm.notice'],
  [{ mentions: { room: true }, msgtype: 'm.notice' }, 'm.notice'],
])('a message with %j is an %s', async ([fields, msgtype]) => {
  const { room } = await world.scene({}, () => ({ text: 'x', ...fields }));
  expect((await room.after(() => room.post('!echo x')))[0].content.msgtype).toBe(msgtype);
});

test.for([
  ["<font color='red'>x</font>", '<span data-mx-color="#ff0000">x</span>', 'x'],
  [
    '<font color="#0A0" data-mx-bg-color="#000000">x</font>',
    '<span data-mx-bg-color="#000000" data-mx-color="#00aa00">x</span>',
    'x',
  ],
  [
    '<span style="background-color: black; color: Lime">x</span>',
    '<span data-mx-color="#00ff00" data-mx-bg-color="#000000">x</span>',
    'x',
  ],
  ['<font color="constructor" onclick="y()">x</font>', '<span>x</span>', 'x'],
  ['<strike>x</strike><tt>y</tt>', '<s>x</s><code>y</code>', 'xy'],
  [
    '<img data-mx-emoticon src="mxc://a/b" alt=":x:" height="32">',
    '<img data-mx-emoticon src="mxc://a/b" alt=":x:" height="32" />',
    ':x:',
  ],
  [
    'It is <span data-mx-spoiler>Lisbon</span>',
    'It is <span data-mx-spoiler>Lisbon</span>',
    'It is [Spoiler]',
  ],
  [
    '<span data-mx-spoiler="why"><a href="https://a.example/Lisbon">x</a></span>',
    '<span data-mx-spoiler="why"><a href="https://a.example/Lisbon">x</a></span>',
    '[Spoiler]',
  ],
])('%s keeps its meaning', async ([given, formatted_body, body]) => {
  const { room } = await world.scene({}, () => ({ html: given }));
  expect((await room.after(() => room.post('!echo x')))[0].content).toMatchObject({ formatted_body, body });
});

test('an empty enum is described as text, and optional arguments that clients would drop get a warning', async () => {
  const number = (name, fallback) => ({ name, type: 'integer', default: fallback });
  const { bot, room } = await world.scene({ commands: [ECHO] });
  room.append(ANA, 'm.room.power_levels', { state_default: 0 }, '');
  const { warnings } = await bot.save({
    commands: [
      { name: 'pick', arguments: [{ name: 'one', type: 'enum', enum: [] }, number('count', 1)] },
      { name: 'roll', arguments: [number('count', 1), number('sides', 6)] },
    ],
  });
  await world.settle();
  expect(warnings).toEqual([
    { path: 'commands', message: expect.stringMatching(/^in roll, count is optional.*--count=value/) },
  ]);
  const described = [...room.state.values()].find(({ content }) => content.command === 'pick');
  expect(described.content.parameters[0].schema).toEqual({ schema_type: 'primitive', type: 'string' });
  expect(
    room.stateEvent('org.matrix.msc4332.commands', bot.userId).content.commands[0].arguments[0],
  ).not.toHaveProperty('enum');
});
