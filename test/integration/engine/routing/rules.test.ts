import { describe, expect, test } from 'vitest';
import { status } from '../../../support/backend.ts';
import { reactionTo } from '../../../support/prompts.ts';
import { ANA, BO, useWorld } from '../../../support/world.ts';

const world = useWorld();
const templates = {
  say: { content: { msgtype: 'm.notice', body: '$${text}' } },
  react: {
    type: 'm.reaction',
    variables: { id: '{{ event.event_id }}' },
    content: { 'm.relates_to': { rel_type: 'm.annotation', event_id: '$${id}', key: '$${key}' } },
  },
};
const say = (matches, text, more = {}) => ({ matches, template: 'say', variables: { text }, ...more });
const react = (matches, key, more = {}) => ({ matches, template: 'react', variables: { key }, ...more });
const keys = (events) => events.map(({ content }) => content['m.relates_to'].key);

async function scene(rules, antispam = false, more = {}) {
  const id = `r${++world.botCount}`;
  const { body } = await world.api('PUT', `/bots/${id}`, { react: { templates, rules, antispam }, ...more });
  expect(body.issues).toBeUndefined();
  const attempt = async (text, fields) =>
    (await world.api('POST', `/bots/${id}/try`, { body: text, ...fields })).body;
  return { attempt, room: await world.roomWith({ userId: body.user_id }) };
}

describe('rules, with no backend', () => {
  test('C8: rules that continue fire in order, and count once', async () => {
    const more = { continue_after_match: true };
    const rules = {
      up: react('#vote', '👍', more),
      down: react('#vote', '👎', more),
      shrug: react('#vote', '🤷'),
      never: react('#vote', '⛔'),
    };
    const { room } = await scene(rules, { room: { max: 2 } });
    const vote = async () => keys(await room.after(() => room.post('Lunch at noon? #vote')));
    expect([await vote(), await vote(), await vote()]).toEqual([['👍', '👎', '🤷'], ['👍', '👎', '🤷'], []]);
  });

  test('C9: rules share a template through captures in their variables', async () => {
    const { room } = await scene({
      git: say('#(\\d+)', 'https://git.example/i/$${1}'),
      ops: say('OPS-(\\d+)', '{{ "https://tracker.example/OPS-" ~ variables["1"] }}'),
    });
    expect([await room.ask('see #12'), await room.ask('OPS-7')]).toEqual([
      ['https://git.example/i/12'],
      ['https://tracker.example/OPS-7'],
    ]);
  });

  test('C10: a random choice gives one response each time, and both choices come up', async () => {
    const { room } = await scene({ hmm: react('hmm', '{{ ["🤔", "🧐"] | random }}') });
    const chosen = keys(await room.after(() => Array.from({ length: 50 }, () => room.post('hmm'))));
    expect([chosen.length, new Set(chosen)]).toEqual([50, new Set(['🤔', '🧐'])]);
  });

  test('C11: an ignored sender gets nothing, and uses no allowance', async () => {
    const { room } = await scene({ hello: say('hello', 'hi') }, {}, { ignore: ['@relay:a.example'] });
    expect([
      await room.ask('hello', {}, '@relay:a.example'),
      await room.ask('hello'),
      await room.ask('hello'),
    ]).toEqual([[], ['hi'], []]);
  });

  test('C15 and C16: neither a reply’s quote nor an edit is matched, and a notice never', async () => {
    const { room } = await scene({ issue: say('#(\\d+)', 'issue $${1}') });
    const reply = (text) =>
      room.ask(`> <${BO}> see #41\n\n${text}`, { 'm.relates_to': { 'm.in_reply_to': { event_id: '$p' } } });
    expect([await reply('thanks'), await reply('same as #42')]).toEqual([[], ['issue 42']]);
    const edit = {
      'm.new_content': { msgtype: 'm.text', body: '#42' },
      'm.relates_to': { rel_type: 'm.replace', event_id: room.events.at(-2).event_id },
    };
    expect([
      await room.ask('* #42', edit),
      await room.ask('#1', { msgtype: 'm.notice' }),
      await room.ask('#2', { msgtype: 'm.emote' }),
    ]).toEqual([[], [], ['issue 2']]);
  });

  test('antispam counts as reactbot does, across replicas', async (context) => {
    await world.secondReplica(context);
    const { room } = await scene(
      { n: say('n(\\d+)', '$${1}') },
      { room: { max: 3, delay: 60 }, user: { max: 2, delay: 100 } },
    );
    const start = Date.now() - 600_000;
    for (const [second, sender] of [
      [0, ANA],
      [1, ANA],
      [2, ANA],
      [50, BO],
      [110, BO],
      [111, BO],
      [112, ANA],
    ]) {
      await world.push([room.draft(`n${second}`, { sender, origin_server_ts: start + second * 1000 })]);
    }
    await world.settle();
    // At 110 the room is still full, which costs Bo his second; at 112 both of Ana's counts have started again.
    expect(room.answers()).toEqual(['0', '1', '50', '112']);
  });

  test('try says why each rule does or does not fire, and spends nothing', async () => {
    const rules = {
      far: say('x', 'a', { rooms: ['!other:a.example'] }),
      other: say('nothing', 'b'),
      broken: say('x', '{{ a.b }}'),
      fine: say('x', 'c'),
    };
    const { room, attempt } = await scene(rules, {});
    const reasons = async () => (await attempt('x', { room_id: room.id })).reasons;
    expect(await reasons()).toEqual([
      'The message is no command.',
      'Rule far does not apply: it is not for this room.',
      'Rule other does not apply: no pattern matches.',
      expect.stringMatching(/^Rule broken failed: its template failed: undefined value/),
      'Rule fine matches.',
    ]);
    expect(await room.ask('x')).toEqual(['c']);
    expect(world.logs).toContainEqual(
      expect.objectContaining({ room: room.id, msg: expect.stringContaining('Rule broken failed') }),
    );
    expect((await reasons()).at(-1)).toBe(
      'Rule broken matches, but antispam.room allows 1, and then wants 60 s of quiet.',
    );
  });

  test('a pattern that runs away is stopped, and the next rule answers', async () => {
    const { room } = await scene({ slow: say('(a+)+(?=b)', 'never'), next: say('aaa', 'next') });
    expect(await room.ask('a'.repeat(200))).toEqual(['next']);
  });
});

describe('listeners', () => {
  const heard = (bot) => bot.calls.map(({ listener, matches }) => [listener, matches]);

  test('a pattern gives its first match, or all of them, beside any command', async () => {
    const listeners = [
      { name: 'first', matches: 'ops-(\\d+)', flags: ['ignorecase'] },
      { name: 'all', matches: 'OPS-(\\d+)', multiple: true },
      { name: 'from', matches: '^@bo', field: 'sender' },
    ];
    const { bot, room } = await world.scene({ listeners }, () => undefined);
    await room.ask('!echo OPS-1 OPS-2');
    await room.ask('OPS-3', { msgtype: 'm.notice' });
    await room.ask('hi', {}, BO);
    expect(bot.calls.shift().type).toBe('command.invoked');
    expect(heard(bot)).toEqual([
      ['first', [['OPS-1', '1']]],
      [
        'all',
        [
          ['OPS-1', '1'],
          ['OPS-2', '2'],
        ],
      ],
      ['from', [['@bo']]],
    ]);
    expect(bot.calls[0]).toMatchObject({
      type: 'listener.matched',
      event: { sender: ANA, content: { body: '!echo OPS-1 OPS-2' } },
    });
  });

  test('C5: a reaction’s key comes from the config, and the answer goes to the message', async () => {
    const listeners = [{ name: 'pin', event_type: 'm.reaction', matches: { config: 'emoji' } }];
    const { bot, room } = await world.scene({ listeners, config: { base: { emoji: '📌' } } }, () => ({
      text: 'pinned',
    }));
    const message = room.post('worth keeping');
    const tap = async (key) =>
      (await room.after(() => room.append(ANA, 'm.reaction', reactionTo(message, key)))).length;
    expect([await tap('📌'), await tap('⭐')]).toEqual([1, 0]);
    await world.api('PUT', `/bots/${bot.id}/config`, { emoji: '⭐' });
    expect([await tap('📌'), await tap('⭐')]).toEqual([0, 1]);
    expect(bot.calls[1].event.content['m.relates_to'].event_id).toBe(message.event_id);
    expect(room.fromBots()[1].content['m.relates_to']).toEqual({
      'm.in_reply_to': { event_id: message.event_id },
    });
  });

  test('with no pattern it hears every event of its type, but none of our bots’', async () => {
    const { bot, room } = await world.scene(
      { listeners: [{ name: 'any', event_type: '*' }] },
      ({ event }) => ({ text: event.type }),
    );
    await room.after(() => room.append(BO, 'm.room.member', { membership: 'join' }, BO));
    expect(bot.calls).toMatchObject([
      { matches: [], event: { state_key: BO, content: { membership: 'join' } } },
    ]);
    expect(room.answers()).toEqual(['m.room.member']);
  });

  test('a failure is recorded, and says nothing to someone who asked for nothing', async () => {
    const { bot, room } = await world.scene({ listeners: [{ name: 'any' }] }, () => status(404));
    expect([await room.ask('hello'), (await bot.lastInvocation()).status]).toEqual([[], 'failed']);
  });
});
