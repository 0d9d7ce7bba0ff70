import { describe, expect, test } from 'vitest';
import { MODERATE } from '../../../support/commands.ts';
import { ANA, BO, useWorld } from '../../../support/world.ts';

const world = useWorld();
const report = ({ command, arguments: values }) => ({ text: `${command} ${JSON.stringify(values)}` });
const SAM = '@sam:a.example';
const USER = { name: 'user', type: 'user_id' };
const TICKET = {
  name: 'ticket',
  subcommands: [{ name: 'open', arguments: [{ name: 'title' }, { name: 'body', required: false }] }],
};
const editOf = ({ event_id }, body) => ({
  'm.new_content': { msgtype: 'm.text', body },
  'm.relates_to': { rel_type: 'm.replace', event_id },
});

describe('what people type', () => {
  test('C15: a command in a reply runs without the quote, and names the parent', async () => {
    const { bot, room } = await world.scene({ commands: [TICKET] }, report);
    const relation = { 'm.relates_to': { 'm.in_reply_to': { event_id: '$parent' } } };
    const quoted = `> <${BO}> !ticket open old\n> more\n\n`;
    expect(await room.ask(`${quoted}thanks`, relation)).toEqual([]);
    expect(await room.ask(`${quoted}!ticket open x`)).toEqual([]);
    await room.ask(`${quoted}!ticket open x`, relation);
    expect(bot.calls).toMatchObject([{ arguments: { title: 'x' }, reply_to: '$parent' }]);
  });

  test('C16: an edit that repairs a command runs it once, in the place of the original', async () => {
    const { bot, room } = await world.scene({ commands: [TICKET] }, report);
    const original = room.post('!tickt open x', {
      'm.relates_to': { rel_type: 'm.thread', event_id: '$root' },
    });
    expect(await room.ask('* x', editOf(original, '!ticket open forged'), BO)).toEqual([]);
    expect(await room.ask('* x', editOf(original, '!ticket open'))).toEqual([
      expect.stringContaining('title is missing'),
    ]);
    await room.ask('', editOf(original, '!ticket open x'));
    expect(await room.ask('* x', editOf(original, '!ticket open y'))).toEqual([]);
    expect(bot.calls).toMatchObject([
      { arguments: { title: 'x' }, event_id: original.event_id, thread_id: '$root' },
    ]);
  });

  test('an edit of a command that ran does nothing, even in the same transaction', async () => {
    const { room } = await world.scene();
    await room.after(() => room.post('*', editOf(room.post('!echo one'), '!echo two')));
    expect(room.answers()).toEqual(['one']);
  });

  test('an edit of a message from hours ago does nothing', async () => {
    const { room } = await world.scene();
    const original = Object.assign(room.post('old'), { origin_server_ts: Date.now() - 7_200_000 });
    expect(await room.ask('*', editOf(original, '!echo x'))).toEqual([]);
  });

  test('C17: curly quotes group, and only command words ignore case', async () => {
    const { room } = await world.scene({ commands: [TICKET] }, report);
    expect(await room.ask('!Ticket OPEN “Login broken” “since Monday”')).toEqual([
      'ticket open {"title":"Login broken","body":"since Monday"}',
    ]);
  });

  test('C18: every way of addressing parses alike', async () => {
    const rules = {
      name: 'rules',
      require_subcommand: false,
      subcommands: [{ name: 'matching', arguments: [USER] }],
    };
    const { bot, room } = await world.scene(
      { id: 'modbot', display_name: 'Mod Bot', commands: [rules] },
      report,
    );
    const tail = `rules matching ${SAM}`;
    const link = `https://matrix.to/#/${bot.userId}`;
    const forms = [
      [`!${tail}`],
      [`!modbot ${tail}`],
      [`mod bot: ${tail}`],
      [`Mod Bot !${tail}`],
      [`${bot.userId}: ${tail}`],
      [`[Mod Bot](${link}) ${tail}`],
      [`Nick Name: ${tail}`, { formatted_body: `<a href="${link}">Nick Name</a>: ${tail}` }],
      [`Mod Bot ${tail}`, { 'm.mentions': { user_ids: [bot.userId] } }],
      [`!rules${bot.userId} matching ${SAM}`],
      [`!rules matching${bot.userId} ${SAM}`],
    ];
    for (const [body, content] of forms) {
      expect(await room.ask(body, content), body).toEqual([`rules matching {"user":"${SAM}"}`]);
    }
    expect(await room.ask('Mod Bot rules this room')).toEqual([]);
    expect(await room.ask('!rules@other:a.example')).toEqual([]);
    expect(
      await room.ask('Mod Bot: rules', {
        formatted_body: `<a href="https://matrix.to/#/${BO}">Mod Bot</a>: rules`,
      }),
    ).toEqual([]);
  });

  test.for(['repeated spam', 'spam 3 times', `harassed ${BO}`])(
    'C19: the reason %j stays one text',
    async (reason) => {
      const ban = { name: 'ban', arguments: [USER, { name: 'list' }, { name: 'reason', rest: true }] };
      const { bot, room } = await world.scene({ commands: [ban] }, report);
      await room.ask(`!ban ${SAM} main ${reason}`);
      expect(bot.calls[0].arguments).toEqual({ user: SAM, list: 'main', reason });
    },
  );

  test('C20: words in the wrong order make no call, and point to the real command', async () => {
    const protections = {
      name: 'protections',
      subcommands: [{ name: 'enable', arguments: [{ name: 'name' }] }],
    };
    const { bot, room } = await world.scene({ commands: [protections] });
    expect(await room.ask('!enable protections')).toEqual([]);
    expect(await room.ask(`!${bot.id} enable protections`)).toEqual([
      'There is no command "enable". Did you mean !protections enable <name>? !help lists the commands.',
    ]);
    expect(bot.calls).toEqual([]);
  });

  test('a bare display name is a user only if exactly one mentioned person has it', async () => {
    const { room } = await world.scene(
      { commands: [{ name: 'poke', arguments: [USER, { name: 'n', type: 'integer' }] }] },
      report,
    );
    for (const user of [SAM, BO])
      room.append(user, 'm.room.member', { membership: 'join', displayname: 'Sam Lee' }, user);
    const mentioning = (...user_ids) => room.ask('!poke Sam Lee 2', { 'm.mentions': { user_ids } });
    expect(await mentioning(SAM)).toEqual([`poke {"user":"${SAM}","n":2}`]);
    expect(await mentioning(SAM, BO)).toEqual([expect.stringContaining('user must be a user')]);
    expect(await mentioning()).toEqual([expect.stringContaining('user must be a user')]);
  });

  test('an alias for a room_id is resolved, and an unknown one makes no call', async () => {
    const { bot, room } = await world.scene(
      { commands: [{ name: 'go', arguments: [{ name: 'to', type: 'room_id', variadic: true }] }] },
      report,
    );
    world.hs.aliases.set('#lobby:a.example', room.id);
    await room.ask('!go #lobby:a.example');
    expect(await room.ask('!go #none:a.example')).toEqual([
      'No room with the alias "#none:a.example" could be found.',
    ]);
    expect(bot.calls.map((call) => call.arguments)).toEqual([{ to: [{ id: room.id, via: ['a.example'] }] }]);
  });

  test('sigil, msgtypes and event_type decide what is heard, and subcommands inherit them', async () => {
    const commands = [
      { name: 'n', msgtypes: ['m.notice'], subcommands: [{ name: 'sub' }] },
      { name: 'e', event_type: 'org.example.line' },
      { name: 't' },
    ];
    const { room } = await world.scene({ sigil: '::', commands }, report);
    await room.after(() => {
      for (const body of ['::n sub', '::e', '::t', '!t']) {
        room.post(body);
        room.post(body, { msgtype: 'm.notice' });
        room.append(ANA, 'org.example.line', { body });
      }
    });
    expect(room.answers()).toEqual(['n sub {}', 'e {}', 't {}']);
  });

  test('a command that two bots own runs on neither until one is named', async () => {
    const [one, two] = [await world.addBot({ id: 'one' }), await world.addBot({ id: 'two' })];
    const room = await world.roomWith(one, two);
    expect(await room.ask('!echo x')).toEqual([
      `Several bots here have this command. Choose one: !echo${one.userId} or !echo${two.userId}`,
    ]);
    expect(await room.ask(`!echo${two.userId} x`)).toEqual(['x']);
    expect([one.calls.length, two.calls.length]).toEqual([0, 1]);
  });

  test('bots that share only a first word do not clash', async () => {
    const bots = [
      await world.addBot({ commands: [{ syntax: 'ops page' }] }, report),
      await world.addBot({ commands: [{ syntax: 'ops ship' }] }, report),
    ];
    expect(await (await world.roomWith(...bots)).ask('!ops ship')).toEqual(['ops ship {}']);
  });
});

describe('blocks', () => {
  const values = {
    action: 'ban',
    roomId: { id: '!r:a.example' },
    timeoutSeconds: 1,
    applyToPolicy: false,
    'userId...': [SAM],
  };
  const mentioning = (...bots) => ({ 'm.mentions': { user_ids: bots.map(({ userId }) => userId) } });

  test.for([
    ['org.matrix.msc4332.command', { syntax: MODERATE.syntax }],
    ['m.bot.command', { syntax: MODERATE.syntax }],
    ['org.matrix.msc4391.command', { command: 'warden' }],
    ['m.bot.command', { command: 'warden' }],
  ])('%s with %j goes to the mentioned bot, whatever body says', async ([key, name]) => {
    const bots = [
      await world.addBot({ commands: [MODERATE] }, report),
      await world.addBot({ commands: [MODERATE, TICKET] }, report),
    ];
    const room = await world.roomWith(...bots);
    await room.ask('!ticket open x', { [key]: { ...name, arguments: values }, ...mentioning(bots[0]) });
    expect(bots.map(({ calls }) => calls.map((call) => call.arguments.userId))).toEqual([[[SAM]], []]);
  });

  test('a block for someone else runs nothing, and a bad one is refused as text would be', async () => {
    const { bot, room } = await world.scene({ commands: [MODERATE, TICKET] });
    const send = (block, ...bots) =>
      room.ask('!ticket open x', { 'm.bot.command': block, ...mentioning(...bots) });
    expect(await send({ command: 'warden', arguments: values }, { userId: BO })).toEqual([]);
    expect(await send({ command: 'warden', arguments: { ...values, action: 'hug' } }, bot)).toEqual([
      expect.stringContaining('action must be ban or ban_and_suspend, not "hug". Usage:'),
    ]);
    expect(await send({ syntax: 'gone {x}' }, bot)).toEqual([
      expect.stringContaining('There is no command "gone".'),
    ]);
    expect(bot.calls).toEqual([]);
  });

  test('the dedicated event type needs no body', async () => {
    const { bot, room } = await world.scene({ commands: [TICKET] }, report);
    const block = { command: 'ticket open', arguments: { title: 'x', body: null } };
    await room.after(() =>
      room.append(ANA, 'm.room.bot.command', { 'm.bot.command': block, ...mentioning(bot) }),
    );
    expect(room.answers()).toEqual(['ticket open {"title":"x"}']);
  });
});

describe('help', () => {
  const ROLL = {
    name: 'roll',
    aliases: ['zz'],
    help: 'Roll <dice>',
    arguments: [{ name: 'count', type: 'integer', default: 1, help: { en: 'How many', de: 'Wie viele' } }],
  };

  test('C4: one message lists every bot’s commands, and follows the API', async () => {
    const dice = await world.addBot({ id: 'c4a', display_name: 'Dice', commands: [ROLL] });
    const sky = await world.addBot(
      { id: 'c4b', sigil: '?', commands: [{ name: 'weather', help: 'Look up' }, { name: 'help' }] },
      report,
    );
    const room = await world.roomWith(dice, sky);
    await dice.save({ commands: [ROLL, TICKET] });
    expect(await room.ask('!help')).toEqual([
      'Dice\n- !roll [count]: Roll <dice>\n- !ticket <open>\nc4b\n- ?weather: Look up\n- ?help\n!help <command> tells more.',
    ]);
    expect(room.fromBots()[0].content.formatted_body).toContain('Roll &lt;dice&gt;');
    expect(await room.ask('!help zz')).toEqual([
      'Dice\n!roll [count]: Roll <dice>\n- count (a whole number; default 1): How many',
    ]);
    expect(await room.ask('!help rol')).toEqual([expect.stringContaining('Did you mean !roll [count]?')]);
    expect(await room.ask('Dice: help')).toEqual([expect.not.stringContaining('weather')]);
    expect(await room.ask(`?help${sky.userId}`)).toEqual(['help {}']);
  });

  test('the help for 500 commands is still one message', async () => {
    const commands = Array.from({ length: 500 }, (_, i) => ({ name: `command${i}`, help: 'x'.repeat(100) }));
    const { room } = await world.scene({ commands });
    expect(await room.ask('!help')).toEqual([expect.stringContaining('!command499')]);
  });
});

describe('access', () => {
  test('every condition must hold, subcommands inherit them, and help hides the rest', async () => {
    const commands = [
      {
        name: 'staff',
        allow: { users: ['@b?:*'] },
        subcommands: [{ name: 'list' }, { name: 'fire', allow: { power_level: 50 } }],
      },
      { name: 'nobody', allow: { users: [] } },
      { name: 'there', allow: { rooms: ['!other:a.example'] } },
      { name: 'mod', allow: { power_level: 1000 } },
    ];
    const { bot, room } = await world.scene({ commands }, report);
    const asBo = (body) => room.ask(body, {}, BO);
    expect(await room.ask('!staff list surplus')).toEqual([
      'You may not run !staff list: you are not among its users.',
    ]);
    expect(await room.ask('!staff')).toEqual(['You may not run !staff: you are not among its users.']);
    expect(await room.ask('!nobody')).toEqual([expect.stringContaining('You may not')]);
    expect(await room.ask('!there')).toEqual(['You may not run !there: it is not available in this room.']);
    expect(await asBo('!staff fire')).toEqual(['You may not run !staff fire: it needs power level 50.']);
    expect(await asBo('!help')).toEqual([`${bot.id}\n- !staff <list>\n!help <command> tells more.`]);
    expect(await asBo('!help staff fire')).toEqual([expect.not.stringContaining('fire')]);
    expect(bot.calls).toEqual([]);

    room.append(ANA, 'm.room.power_levels', { users: { [BO]: 50 } }, '');
    expect(await asBo('!staff fire')).toEqual(['staff fire {}']);
    expect(await room.ask('!mod')).toEqual(['mod {}']);
  });

  test('a power check waits for a busy homeserver, and fails closed on a broken room', async () => {
    const { room } = await world.scene({ commands: [{ name: 'mod', allow: { power_level: 1 } }] }, report);
    let faults = Array(5).fill({ status: 429, body: { errcode: 'M_LIMIT_EXCEEDED', retry_after_ms: 1 } });
    world.hs.intercept = ({ path }) => (path.includes('power_levels') ? faults.pop() : undefined);
    expect(await room.ask('!mod')).toEqual(['mod {}']);
    faults = Array(5).fill({ status: 500, body: { errcode: 'M_UNKNOWN', retry_after_ms: 1 } });
    expect(await room.ask('!mod')).toEqual([expect.stringContaining('You may not run')]);
  });

  test('an ignored sender gets nothing, help included', async () => {
    const { room } = await world.scene({ ignore: ['@b*'] });
    expect([await room.ask('!echo x', {}, BO), await room.ask('!help', {}, BO)]).toEqual([[], []]);
  });

  test('the 31st command in a minute gets the burst’s one notice, and others are not held up', async () => {
    const { bot, room } = await world.scene({ rate_limit: undefined });
    const start = Date.now() - 70_000;
    const burst = (count, at) =>
      Array.from({ length: count }, () => room.draft('!echo x', { origin_server_ts: at }));
    await world.push(burst(29, start));
    await world.push(burst(4, start + 1000));
    await world.push([room.draft('!echo bo', { sender: BO, origin_server_ts: start + 1000 })]);
    await world.settle();
    expect(bot.calls).toHaveLength(31);
    expect(room.answers().filter((text) => text.length > 2)).toEqual([
      'That is more than the limit of 30 commands in 60 s. Try again in 59 s.',
    ]);
    expect(await room.ask('!echo again')).toEqual(['again']);
  });
});

describe('try', () => {
  test('shows the typed result or the reason, and neither sends nor stores anything', async () => {
    const { bot, room } = await world.scene({
      commands: [TICKET, { name: 'mod', allow: { power_level: 50 } }],
      rate_limit: { max: 1, per_s: 60 },
    });
    const attempt = async (body, more = {}) =>
      (await world.api('POST', `/bots/${bot.id}/try`, { body, ...more })).body;
    expect(await attempt('!ticket open "a b"')).toEqual({
      invocations: [
        {
          bot_id: bot.id,
          type: 'command.invoked',
          command: 'ticket open',
          arguments: { title: 'a b' },
          status: 'pending',
          error: null,
        },
      ],
      messages: [],
      reasons: [],
    });
    expect((await attempt('!ticket')).messages).toMatchObject([
      { content: { body: expect.stringContaining('A subcommand is missing.') } },
    ]);
    expect((await attempt('hello')).reasons).toEqual(['The message is no command.']);
    const statuses = [
      {},
      { power_level: 50 },
      { room_id: room.id, sender: ANA },
      { room_id: room.id, sender: BO },
    ].map(async (more) => (await attempt('!mod', more)).invocations[0].status);
    expect(await Promise.all(statuses)).toEqual(['rejected', 'pending', 'pending', 'rejected']);
    await world.settle();
    expect([bot.calls, room.answers(), await bot.invocations()]).toEqual([[], [], []]);
  });
});
