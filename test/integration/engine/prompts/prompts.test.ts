import { describe, expect, test } from 'vitest';
import { status } from '../../../support/backend.ts';
import { isUp, serve } from '../../../support/cli.ts';
import {
  callsOf,
  ENTITY,
  isPrompt,
  LISTS,
  MIXIN,
  reactionTo,
  replyTo,
  TAKEDOWN,
  takedownBackend,
} from '../../../support/prompts.ts';
import { ANA, BO, openWorld, useWorld } from '../../../support/world.ts';

const world = useWorld();
const report = (call) =>
  call.type === 'command.invoked' ? { text: JSON.stringify(call.arguments) } : undefined;
const ENV = { name: 'env', type: 'enum', enum: ['staging', 'live'], promptable: true };
const NOTE = { name: 'note', promptable: true, suggestions: [] };
const deploy = (...args) => ({ name: 'deploy', arguments: args });

/** A room that is not one-to-one, with ways to open and answer prompts. */
async function scene(command, handler = report, site = world) {
  const { bot, room } = await site.scene({ commands: [command, { name: 'ping' }] }, handler);
  room.append(BO, 'm.room.member', { membership: 'join' }, BO);
  const prompts = () => room.fromBots().filter(isPrompt);
  return {
    bot,
    room,
    prompts,
    async open(body = '!deploy', content?) {
      await room.ask(body, content);
      return prompts().at(-1);
    },
    react: (prompt, key, sender = ANA) =>
      room.after(() => room.append(sender, 'm.reaction', reactionTo(prompt, key))),
    ran: () => callsOf(bot).map((call) => call.arguments),
    seeds: (prompt) =>
      room
        .fromBots()
        .filter(
          ({ type, content }) =>
            type === 'm.reaction' && content['m.relates_to'].event_id === prompt.event_id,
        ),
    outcome: (prompt) =>
      room
        .fromBots()
        .find(
          ({ content }) => content['m.new_content'] && content['m.relates_to'].event_id === prompt.event_id,
        )
        ?.content['m.new_content'].body.split('\n')
        .at(-1),
    act: (...actions) => site.api('POST', `/bots/${bot.id}/actions`, { room_id: room.id, actions }),
  };
}

describe('a partial command', () => {
  test('opens one message with the list and the mixin, and closing it tidies up', async () => {
    const { bot, room, open, react, seeds, outcome, prompts } = await scene(TAKEDOWN, takedownBackend);
    const block = { syntax: TAKEDOWN.syntax, arguments: { entity: ENTITY } };
    const prompt = await open('…', { 'm.bot.command': block, 'm.mentions': { user_ids: [bot.userId] } });
    expect(prompt.content[MIXIN]).toEqual({
      ...block,
      suggested_arguments: { list: { suggested: LISTS, default: LISTS[0] } },
    });
    expect(prompt.content.body).toContain('needs list.\n1. !policy:b.example\n2. !other:c.example\n');
    expect(seeds(prompt).map(({ content }) => content['m.relates_to'].key)).toEqual(['1️⃣', '2️⃣', '✅', '❌']);
    expect(bot.calls).toMatchObject([
      {
        type: 'command.suggest',
        command: 'warden takedown',
        argument: 'list',
        arguments: { entity: ENTITY },
      },
    ]);

    const events = await react(prompt, '2️⃣');
    expect(outcome(prompt)).toBe('✅ !other:c.example');
    expect(events.flatMap(({ content }) => content.redacts ?? [])).toEqual(
      seeds(prompt).map(({ event_id }) => event_id),
    );
    await room.ask('because I say so', replyTo(prompts()[1]));
    expect(callsOf(bot)).toMatchObject([
      {
        arguments: { entity: ENTITY, list: LISTS[1], reason: 'because I say so' },
        event_id: bot.calls[0].event_id,
      },
    ]);
  });

  test.for([
    ['a keycap', (prompt) => ['m.reaction', reactionTo(prompt, '2\ufe0f\u20e3')]],
    ['a keycap without its variation selector', (prompt) => ['m.reaction', reactionTo(prompt, '2\u20e3')]],
    ['a reply with the number', (prompt) => ['m.room.message', { body: '2', ...replyTo(prompt) }]],
    [
      'a reply with a quote',
      (prompt) => ['m.room.message', { body: `> <${prompt.sender}> 1. staging\n\nLIVE`, ...replyTo(prompt) }],
    ],
    ['a bare number', () => ['m.room.message', { body: ' 2 ' }]],
    ['a bare value', () => ['m.room.message', { body: 'Live' }]],
    ['a message to the bot', (prompt) => ['m.room.message', { body: `${prompt.sender}: 2` }]],
    [
      'a thread on the prompt',
      ({ event_id }) => ['m.room.message', { body: '2', 'm.relates_to': { rel_type: 'm.thread', event_id } }],
    ],
    [
      'a fuller block',
      ({ sender }) => [
        'm.room.message',
        {
          'm.bot.command': { command: 'deploy', arguments: { env: 'live' } },
          'm.mentions': { user_ids: [sender] },
        },
      ],
    ],
  ])('is answered by %s', async ([, answer]) => {
    const { room, open, ran, outcome } = await scene(deploy({ name: 'app' }, ENV));
    const prompt = await open('!deploy web');
    const [type, content] = answer(prompt);
    await room.after(() => room.append(ANA, type, { msgtype: 'm.text', ...content }));
    expect([ran(), outcome(prompt)]).toEqual([[{ app: 'web', env: 'live' }], '✅ live']);
  });

  test('gets usage if a missing argument is not promptable', async () => {
    const { room, prompts } = await scene(deploy(ENV, { name: 'app' }));
    expect(await room.ask('!deploy')).toEqual(['app is missing. Usage: !deploy <env> <app>']);
    expect(prompts()).toEqual([]);
  });

  test('takes the default, or leaves an optional argument out', async () => {
    const { room, open, react, prompts, ran } = await scene(
      deploy({ ...ENV, default: 'live' }, { ...NOTE, required: false }),
    );
    await react(await open(), '✅');
    await room.ask('skip', replyTo(prompts()[1]));
    expect(ran()).toEqual([{ env: 'live' }]);
  });

  test('lists more than ten suggestions, with keycaps for the first ten', async () => {
    const options = Array.from({ length: 12 }, (_, i) => `o${i + 1}`);
    const { room, open, react, seeds, ran } = await scene(deploy({ ...ENV, enum: options }));
    const prompt = await open();
    expect(seeds(prompt)).toHaveLength(11);
    await react(prompt, '🔟');
    await open();
    await room.ask('12');
    expect(ran()).toEqual([{ env: 'o10' }, { env: 'o12' }]);
  });

  test('reads a number as itself, listed or not', async () => {
    const { room, open, ran } = await scene(
      deploy({ name: 'n', type: 'integer', promptable: true, suggestions: [50, 1] }),
    );
    for (const text of ['1', '2', '"2"', '7']) await room.ask(text, replyTo(await open()));
    expect(ran()).toEqual([{ n: 1 }, { n: 2 }, { n: 2 }, { n: 7 }]);
  });

  test('takes several values for a variadic argument', async () => {
    const { room, open, react, ran } = await scene(deploy({ ...ENV, variadic: true }));
    await room.ask('2 staging', replyTo(await open()));
    await react(await open(), '1️⃣');
    expect(ran()).toEqual([{ env: ['live', 'staging'] }, { env: ['staging'] }]);
  });

  test.for([
    [() => status(500), undefined, 'answered 500'],
    [() => ({ suggested: 'x' }), undefined, 'suggested: must be a list'],
    [
      () => ({ suggested: ['x', 3], default: 'y' }),
      [3],
      'A suggestion was left out: n must be a whole number',
    ],
  ])('is asked without the suggestions that fail (%#)', async ([handler, suggested = [], error]) => {
    const { bot, open } = await scene(deploy({ name: 'n', type: 'integer', promptable: true }), handler);
    expect((await open()).content[MIXIN].suggested_arguments).toEqual({ n: { suggested } });
    expect(await bot.lastInvocation()).toMatchObject({ error: expect.stringContaining(error), tries: [{}] });
  });

  test('stays in its thread, where only that thread answers it', async () => {
    const { room, open, ran } = await scene(deploy(ENV));
    const thread = {
      'm.relates_to': {
        rel_type: 'm.thread',
        event_id: '$root',
        is_falling_back: true,
        'm.in_reply_to': { event_id: '$last' },
      },
    };
    expect((await open('!deploy', thread)).content['m.relates_to'].event_id).toBe('$root');
    await room.ask('1');
    await room.ask('2', thread);
    expect(ran()).toEqual([{ env: 'live' }]);
    expect(room.fromBots().at(-1).content['m.relates_to'].event_id).toBe('$root');
  });

  test('stays open after a wrong answer, chat, and a new command, and holds up nothing', async () => {
    const { room, open, react, ran } = await scene(deploy(ENV));
    const prompt = await open();
    expect(await room.ask('lvie', replyTo(prompt))).toEqual([
      'env must be staging or live, not "lvie". Did you mean live?',
    ]);
    for (const chat of ['hello', '3', 'live is down']) expect(await room.ask(chat)).toEqual([]);
    expect(await room.ask('2', replyTo({ event_id: '$elsewhere' }))).toEqual([]);
    expect(await react(prompt, '👍')).toEqual([]);
    expect(await room.ask('!ping', replyTo(prompt))).toEqual(['{}']);
    await room.ask('1');
    expect(ran()).toEqual([{}, { env: 'staging' }]);
  });

  test('takes free text with no reply only one-to-one, and never what looks like a command', async () => {
    const { room, open, ran } = await scene(deploy(NOTE));
    await open();
    await room.ask('in a group');
    room.leave(BO);
    await room.ask('!typo');
    await room.ask('“just”  us\ntwo');
    expect(ran()).toEqual([{ note: '“just”  us\ntwo' }]);
  });

  test.for(['cancel', '❌'])('is cancelled by %s', async (how) => {
    const { room, open, react, ran, outcome } = await scene(deploy(ENV));
    const prompt = await open();
    await (how === '❌' ? react(prompt, how) : room.ask('Cancel'));
    await room.ask('1');
    expect([ran(), outcome(prompt)]).toEqual([[], '❌ Cancelled']);
  });
});

test('confirm shows the parsed values, and runs only on yes', async () => {
  const { room, open, react, ran } = await scene({
    ...deploy(ENV, { name: 'note', default: 'a\nenv: x' }),
    confirm: true,
  });
  const prompt = await open('!deploy LIVE');
  expect(prompt.content.body).toBe(
    'Run !deploy?\nenv: live\nnote: a⏎env: x\nReact with ✅ or ❌, or say yes or no.',
  );
  expect(await room.ask('maybe', replyTo(prompt))).toEqual(['Please say yes or no.']);
  await room.ask('no');
  await react(await open('!deploy staging x'), '✅\ufe0f');
  expect(ran()).toEqual([{ env: 'staging', note: 'x' }]);
});

describe('the prompt action', () => {
  const question = (text, argument, state) => ({ actions: [{ type: 'prompt', text, argument, state }] });

  test('chains typed questions through opaque state, which never reaches the room', async () => {
    const { bot, room, open, react, prompts } = await scene(deploy(), ({ type, value, state }) => {
      if (type === 'command.invoked')
        return question('How many?', { type: 'integer', min: 1 }, { secret: 's3cret' });
      return state.count
        ? { text: `${state.count} ${value}` }
        : question('Sure?', { type: 'boolean' }, { ...state, count: value });
    });
    const first = await open();
    expect(await room.ask('0', replyTo(first))).toEqual([
      'answer must be a whole number of at least 1, not "0".',
    ]);
    await room.ask('3', replyTo(first));
    await react(prompts()[1], '2️⃣');
    expect(callsOf(bot, 'prompt.answered')).toMatchObject([
      { value: 3, state: { secret: 's3cret' } },
      { value: false, sender: ANA },
    ]);
    expect(room.fromBots().at(-1).content).toMatchObject({ body: '3 false', ...replyTo(prompts()[1]) });
    expect(JSON.stringify(room.events)).not.toContain('s3cret');
  });

  test('tells the backend of a cancellation and of expiry', async () => {
    const { bot, room, act, prompts, react, outcome } = await scene(deploy());
    await act(
      { type: 'prompt', text: 'One?', argument: {}, state: 1, who: ANA },
      { type: 'prompt', text: 'Two?', argument: {}, state: 2, expires_in_s: 1 },
    );
    await world.settle();
    await react(prompts()[0], '❌');
    await expect.poll(() => outcome(prompts()[1])).toBe('No answer came in time.');
    await room.ask('late', replyTo(prompts()[1]));
    expect(bot.calls.toSorted((a, b) => a.state - b.state)).toMatchObject([
      { type: 'prompt.closed', reason: 'cancelled', state: 1, sender: ANA },
      { type: 'prompt.closed', reason: 'expired', state: 2, sender: null },
    ]);
  });

  test('proposes a command unasked, to whoever is named and allowed', async () => {
    const { bot, room, act, prompts, react, outcome } = await scene({
      ...deploy({ name: 'app' }, ENV),
      allow: { users: [BO, '@eve:b.example'] },
    });
    await act({
      type: 'prompt',
      text: 'web is ready',
      command: 'deploy',
      arguments: { app: 'web' },
      who: '@*:a.example',
    });
    await world.settle();
    const [prompt] = prompts();
    expect(prompt.content[MIXIN].arguments).toEqual({ app: 'web' });
    expect(await react(prompt, '1️⃣', '@eve:b.example')).toEqual([]);
    expect(await room.ask('1', {}, BO)).toEqual([]);
    for (const key of ['1️⃣', '❌'])
      expect((await react(prompt, key))[0].content.body).toContain('You may not run !deploy');
    await react(prompt, '2️⃣', BO);
    expect(bot.calls).toMatchObject([{ sender: BO, arguments: { app: 'web', env: 'live' } }]);
    expect(outcome(prompt)).toBe(`✅ live (${BO})`);
  });

  test.for([
    [{ command: 'gone' }, 'actions[1].command', 'has no command "gone"'],
    [{ command: 'deploy' }, 'actions[1].arguments', 'app is missing, and is not promptable'],
    [{ command: 'deploy', arguments: { app: 1 } }, 'actions[1].arguments', 'app must be text'],
    [{ argument: { type: 'enum' } }, 'actions[1].argument.enum', 'is required'],
    [{ command: 'deploy', state: 1 }, 'actions[1].state', 'goes only with argument'],
  ])('refuses %j, and sends nothing', async ([fields, path, message]) => {
    const { room, act } = await scene(deploy({ name: 'app' }));
    const { body } = await act({ type: 'send', text: 'x' }, { type: 'prompt', text: 'x', ...fields });
    await world.settle();
    expect([body.issues, room.answers()]).toEqual([
      [{ path, message: expect.stringContaining(message) }],
      [],
    ]);
  });
});

describe('guarantees', () => {
  test('only the person asked can answer, and a second answer runs nothing', async () => {
    const { room, open, react, ran } = await scene(deploy(ENV));
    const prompt = await open();
    await react(prompt, '1️⃣', BO);
    await room.ask('1', replyTo(prompt), BO);
    await room.after(() =>
      ['2️⃣', '1️⃣'].forEach((key) => room.append(ANA, 'm.reaction', reactionTo(prompt, key))),
    );
    expect(ran()).toEqual([{ env: 'live' }]);
  });

  test('of two answers on two replicas at once, one wins', async (context) => {
    await world.secondReplica(context);
    const { room, open, ran } = await scene(deploy(ENV));
    for (let round = 1; round <= 10; round++) {
      await open();
      expect(await Promise.all(['1', '2'].map((text) => world.push([room.draft(text)])))).toEqual([200, 200]);
      await world.settle();
      expect(ran()).toHaveLength(round);
    }
  });

  test('an answer that overtakes the prompt’s record counts, but not one to a forged prompt', async () => {
    const { room, prompts, ran } = await scene(deploy(ENV));
    let isLost = true;
    world.hs.intercept = ({ body }) => (isLost && 'botgate.prompt' in body ? 'drop' : undefined);
    room.post('!deploy');
    await expect.poll(prompts).toHaveLength(1);
    const forged = room.append(BO, 'm.room.message', prompts()[0].content);
    room.append(ANA, 'm.reaction', reactionTo(forged, '1️⃣'));
    room.append(ANA, 'm.reaction', reactionTo(prompts()[0], '2️⃣'));
    await expect.poll(ran).toEqual([{ env: 'live' }]);
    isLost = false;
    await world.settle();
  });

  test('a forged prompt triggers nothing', async () => {
    const { bot, room, react } = await scene(deploy(ENV));
    const forged = room.append(BO, 'm.room.message', {
      body: '1. live',
      [MIXIN]: { syntax: 'deploy {env}' },
      'botgate.prompt': 'prompt_1',
    });
    await react(forged, '1️⃣');
    expect([await room.ask('1', replyTo(forged)), bot.calls]).toEqual([[], []]);
  });

  test.for([
    [[{ name: 'other' }], 'The command has changed or is gone.'],
    [[deploy({ name: 'app', type: 'integer' }, ENV)], 'app must be a whole number, not "web".'],
    [[deploy({ name: 'app' }, { ...ENV, enum: ['test'] })], 'env must be test, not "live".'],
    [[{ ...deploy({ name: 'app' }, ENV), allow: { users: [] } }], 'You may not run !deploy'],
    [[{ ...deploy({ name: 'app' }, ENV), confirm: true }], 'Run !deploy?'],
  ])('a command that changed meanwhile is checked again (%#)', async ([commands, message]) => {
    const { bot, room, open } = await scene(deploy({ name: 'app' }, ENV));
    const prompt = await open('!deploy web');
    await bot.save({ commands });
    expect((await room.ask('2', replyTo(prompt)))[0]).toContain(message);
    expect(bot.calls).toEqual([]);
  });

  test('a confirmation does not cover values that it did not show', async () => {
    const command = (fallback) => ({ ...deploy({ name: 'env', default: fallback }), confirm: true });
    const { bot, room, open } = await scene(command('staging'));
    await open();
    await bot.save({ commands: [command('live')] });
    expect((await room.ask('yes'))[0]).toContain('Run !deploy?\nenv: live');
    expect(bot.calls).toEqual([]);
  });

  test('an eleventh open prompt closes that person’s oldest', async () => {
    const { room, prompts, outcome } = await scene(deploy(ENV));
    await room.after(() => Array.from({ length: 11 }, () => room.post('!deploy', {}, '@busy:a.example')));
    await expect
      .poll(() => prompts().map(outcome))
      .toEqual(['Closed, as too many newer questions are open.', ...Array(10)]);
  });

  test('a prompt survives kill -9', async (context) => {
    const own = await openWorld(context);
    const server = serve(own);
    await expect.poll(() => isUp(own.installation.apiUrl)).toBe(true);
    const { room, open, ran } = await scene(deploy(ENV), report, own);
    const prompt = await open();
    await server.stop('SIGKILL');
    room.append(ANA, 'm.reaction', reactionTo(prompt, '2️⃣'));
    await own.start();
    await expect.poll(ran).toEqual([{ env: 'live' }]);
  });
});
