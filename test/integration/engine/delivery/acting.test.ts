import { expect, test } from 'vitest';
import { callsOf, replyTo } from '../../../support/prompts.ts';
import { ANA, BO, useWorld } from '../../../support/world.ts';

const world = useWorld();
const BAN = { type: 'ban', user_id: BO };
const refuseBans = ({ path }) =>
  path.endsWith('/ban') ? { status: 403, body: { errcode: 'M_FORBIDDEN', error: 'No.' } } : undefined;
const allowBans = ({ path }) => (path.endsWith('/ban') ? { status: 200, body: {} } : undefined);

test.each([
  [BAN, 'moderate'],
  [{ type: 'invite', user_id: BO }, 'moderate'],
  [{ type: 'set_power', user_id: BO, level: 1 }, 'moderate'],
  [{ type: 'leave' }, 'rooms'],
  [{ type: 'send', text: 'x', room: '#other:a.example' }, 'rooms'],
  [{ type: 'prompt', command: 'echo', room: '!other:a.example' }, 'rooms'],
  [{ type: 'send', text: 'x', room: BO }, 'rooms'],
])('%j needs %s, and without it nothing of the answer is done', async (action, permission) => {
  const actions = [{ type: 'send', text: 'before' }, action];
  const { bot, room } = await world.scene({ permissions: ['read', 'commands'] }, () => ({ actions }));
  expect(await room.ask('!echo x')).toEqual([expect.stringContaining('did not work')]);
  const cause = expect.stringMatching(new RegExp(`actions\\[1\\].* needs the permission "${permission}"`));
  expect(await bot.lastInvocation()).toMatchObject({ status: 'failed', error: cause });
  expect(await world.callback(bot.calls[0], { actions })).toMatchObject({
    status: 403,
    body: { error: cause },
  });
});

test('whatever follows a moderation action waits for it: in other rooms, prompts and config too', async () => {
  const { bot, room } = await world.scene({ permissions: ['moderate', 'rooms'] });
  const log = await world.roomWith(bot);
  world.hs.aliases.set('#log:a.example', log.id);
  bot.handler = () => ({
    actions: [
      { type: 'send', text: 'before' },
      BAN,
      { type: 'reply', text: 'after' },
      { type: 'send', text: 'logged', room: '#log:a.example' },
      { type: 'set_config', values: { banned: true } },
      { type: 'prompt', text: 'Why?', argument: {} },
    ],
  });
  const config = async () => (await world.api('GET', `/bots/${bot.id}/config`)).body;
  world.hs.intercept = refuseBans;
  expect(await room.ask('!echo x')).toEqual([
    'before',
    `I could not ban ${BO}: my power level is 0, and I need 50 for that.`,
  ]);
  expect([
    log.answers(),
    await config(),
    (await world.api('GET', `/bots/${bot.id}/jobs`)).body.items,
  ]).toEqual([[], {}, []]);
  expect(await bot.lastInvocation()).toMatchObject({
    status: 'failed',
    error: expect.stringMatching(/^Could not ban @bo.*I need 50/),
  });
  world.hs.intercept = allowBans;
  expect(await room.ask('!echo x')).toEqual(['before', 'after', expect.stringMatching(/^Why\?/)]);
  expect([log.answers(), await config()]).toEqual([['logged'], { banned: true }]);
});

test('what follows a slow moderation action still comes before the next answer', async () => {
  const { bot, room } = await world.scene({ permissions: ['moderate'] }, ({ arguments: { text } }) => ({
    actions: [...(text === 'ban' ? [BAN] : []), { type: 'send', text }],
  }));
  world.hs.intercept = async (request) => {
    if (request.path.endsWith('/ban'))
      await expect
        .poll(async () => (await bot.invocations()).map(({ status }) => status))
        .toEqual(['succeeded', 'succeeded']);
    return allowBans(request);
  };
  await room.after(() => ['ban', 'next'].forEach((text) => room.post(`!echo ${text}`)));
  expect(room.answers()).toEqual(['ban', 'next']);
});

test('a kick whose answer was lost is not taken for refused', async () => {
  const { room } = await world.scene({ permissions: ['moderate'] }, () => ({
    actions: [
      { type: 'kick', user_id: BO },
      { type: 'send', text: 'done' },
    ],
  }));
  room.append(BO, 'm.room.member', { membership: 'join' }, BO);
  world.hs.intercept = ({ path }) => {
    if (!path.endsWith('/kick')) return undefined;
    if (room.membership(BO) === 'leave') return { status: 403, body: { errcode: 'M_FORBIDDEN' } };
    room.append(ANA, 'm.room.member', { membership: 'leave' }, BO);
    return { status: 504, body: '' };
  };
  expect(await room.ask('!echo x')).toEqual(['done']);
});

test('an action for a room that the bot is not in, or for an unknown alias, fails with its cause', async () => {
  const { bot, room } = await world.scene({ permissions: ['rooms'] }, ({ arguments: { text } }) => ({
    actions: [{ type: 'send', text: 'x', room: text }],
  }));
  const foreign = (await world.scene()).room;
  world.hs.aliases.set('#foreign:a.example', foreign.id);
  for (const [place, cause, status] of [
    [foreign.id, 'is not in that room', 409],
    ['#foreign:a.example', 'Invite @bot_', 409],
    ['#none:a.example', 'No room with the alias', 404],
  ]) {
    expect(await room.ask(`!echo ${place}`)).toEqual([expect.stringContaining('Sorry')]);
    expect(await bot.lastInvocation()).toMatchObject({
      status: 'failed',
      error: expect.stringContaining(cause),
    });
    expect(await world.api('POST', `/bots/${bot.id}/actions`, { room_id: place, text: 'x' })).toMatchObject({
      status,
      body: { error: expect.stringContaining(cause) },
    });
  }
  expect(foreign.answers()).toEqual([]);
});

test('an image gets its size, a caption its markup, and a long caption loses nothing', async () => {
  const gif = Buffer.from('47494638396140001000000000', 'hex').toString('base64');
  const file = { type: 'file', name: 'a.gif', mimetype: 'image/gif', data: gif };
  const long = 'word '.repeat(10_000).trim();
  const { room } = await world.scene({}, () => ({
    actions: [
      { ...file, markdown: '*so*' },
      { ...file, data: 'aGk=' },
      { ...file, text: long },
    ],
  }));
  const [first, broken, ...rest] = (await room.after(() => room.post('!echo x'))).map(
    ({ content }) => content,
  );
  expect(first).toMatchObject({
    msgtype: 'm.image',
    body: '*so*',
    formatted_body: '<em>so</em>',
    filename: 'a.gif',
    info: { w: 64, h: 16 },
  });
  expect([broken.body, broken.info]).toEqual(['a.gif', { mimetype: 'image/gif', size: 2 }]);
  expect(rest.map(({ body }) => body.trim()).join(' ')).toBe(long);
});

test('data.event is the trigger: repaired by its edit, and still the command after a prompt', async () => {
  const commands = [
    {
      name: 'pick',
      arguments: [
        { name: 'n', type: 'integer' },
        { name: 'wait', type: 'duration', promptable: true },
      ],
      confirm: true,
    },
  ];
  const { bot, room } = await world.scene({ commands: [...commands, { name: 'now' }] }, () => ({}));
  const typo = room.post('!nwo', { extra: 1, ...replyTo(room.events[0]) });
  const content = { msgtype: 'm.text', body: '!now' };
  await room.ask('* !now', {
    'm.new_content': content,
    'm.relates_to': { rel_type: 'm.replace', event_id: typo.event_id },
  });
  expect(bot.calls[0].event).toEqual({ ...typo, content: { ...content, ...replyTo(room.events[0]) } });

  const command = room.post('!pick 1');
  await world.settle();
  expect((await room.ask('1 hour 30 min')).join()).toContain('wait: 1h30m');
  await room.ask('yes');
  expect(bot.calls.slice(1)).toMatchObject([
    { type: 'command.suggest', event: { content: command.content } },
    { arguments: { wait: 5400 }, event: { content: command.content } },
  ]);
});

test('config.changed follows each change, but not one that answers it', async () => {
  const config = { base: { n: 0, seen: 0 }, notify: true };
  const { bot, room } = await world.scene({ config, permissions: ['rooms'] }, ({ type, config }) =>
    type === 'config.changed'
      ? {
          actions: [
            { type: 'set_config', values: { seen: config.seen + 1 } },
            { type: 'send', room: room.id, text: `n is ${config.n}` },
          ],
        }
      : { actions: [{ type: 'set_config', values: { n: 3 } }] },
  );
  const silent = await world.addBot({ config: { base: { n: 0 } } });
  for (const change of [
    () => world.api('PATCH', `/bots/${silent.id}/config`, { n: 1 }),
    () => world.api('PATCH', `/bots/${bot.id}/config`, { n: 1 }),
    () => world.api('PATCH', `/bots/${bot.id}/config`, { n: 1 }),
    () => room.post('!echo x'),
    () => world.api('PATCH', `/bots/${bot.id}/rooms/${room.id}/config`, { n: 4 }),
    () => bot.save({ config: { ...config, base: { ...config.base, more: true } } }),
  ]) {
    await change();
    await world.settle();
  }
  expect(callsOf(bot, 'config.changed').map(({ room_id, cause }) => [room_id, cause])).toEqual([
    [null, 'edit'],
    [null, 'action'],
    [room.id, 'edit'],
    [null, 'manifest'],
  ]);
  expect([room.answers(), silent.calls]).toEqual([['n is 1', 'n is 3', 'n is 4', 'n is 3'], []]);
});

test('only a listener with own hears bots, and its own invite and join, once each', async () => {
  const listeners = [
    { name: 'own', event_type: '*', own: true },
    { name: 'plain', event_type: '*' },
  ];
  const bot = await world.addBot({ listeners, commands: [{ name: 'never' }] }, () => undefined);
  const room = await world.roomWith(await world.addBot(), bot);
  await room.ask('!echo !never');
  const heard = (name) =>
    bot.calls
      .filter(({ listener, event }) => listener === name && [undefined, bot.userId].includes(event.state_key))
      .map(({ event }) => event.content.membership ?? event.content.body);
  expect([heard('own'), heard('plain')]).toEqual([
    ['invite', 'join', '!echo !never', '!never'],
    ['!echo !never'],
  ]);
  expect(callsOf(bot)).toEqual([]);
});

test('a listener that answers its own messages is stopped', { timeout: 90_000 }, async () => {
  const { bot, room } = await world.scene({ listeners: [{ name: 'all', own: true }] }, () => ({
    text: 'again',
  }));
  await room.ask('go');
  expect((await bot.lastInvocation()).error).toContain('kept answering each other');
  expect(room.answers().length).toBeLessThan(40);
});
