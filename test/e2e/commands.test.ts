import { describe, expect, test } from 'vitest';
import { MODERATE } from '../support/commands.ts';
import { useSynapse } from '../support/synapse.ts';

const site = useSynapse();
const report = (call) => ({ text: JSON.stringify(call.arguments) });
const said = async (answer) => (await answer).content.body;

describe.for(['11', '12'])('in room version %s', (room_version) => {
  test('the example of MSC4332 is advertised once there is power, and runs as text and as either block', async () => {
    const { bot, room } = await site.scene({ commands: [MODERATE] }, report, { room_version });
    const problem = async () =>
      (await site.api('GET', `/bots/${bot.id}/rooms`)).body.items[0].commands_problem;
    await expect.poll(problem).toContain('needs 50');
    await site.ana.client.setPowerLevel(room.id, bot.userId, 50);
    const singles = () => room.fromBots('org.matrix.msc4391.command_description');
    await expect.poll(singles).toHaveLength(1);
    const [list] = room.fromBots('org.matrix.msc4332.commands');
    expect(list).toMatchObject({
      state_key: bot.userId,
      content: { sigil: '!', commands: [{ syntax: MODERATE.syntax }] },
    });

    const values = {
      action: 'ban_and_suspend',
      roomId: { id: room.id, via: ['b.example'] },
      timeoutSeconds: 42,
      applyToPolicy: true,
      userId: ['@x:b.example', '@y:b.example'],
    };
    const mentions = { 'm.mentions': { user_ids: [bot.userId] } };
    await room.ask(
      `!warden ban_and_suspend https://matrix.to/#/${room.id}?via=b.example 42 true @x:b.example @y:b.example`,
    );
    await room.ask('…', {
      ...mentions,
      'org.matrix.msc4332.command': { syntax: list.content.commands[0].syntax, arguments: values },
    });
    await room.ask('…', {
      ...mentions,
      'org.matrix.msc4391.command': { command: singles()[0].content.command, arguments: values },
    });
    expect(bot.calls.map((call) => call.arguments)).toEqual([values, values, values]);

    await bot.save({ commands: [] });
    await expect.poll(() => singles().at(-1)).toMatchObject({ state_key: singles()[0].state_key });
    await expect.poll(() => singles().at(-1).content).toEqual({});
  });

  test('the creator has power, and another person has it from the moment it is given', async () => {
    const commands = [{ name: 'mod', allow: { power_level: 50 } }];
    const { room } = await site.scene({ commands }, report, { room_version, preset: 'public_chat' });
    const bo = await site.signUp(`bo${room_version}`);
    await bo.client.joinRoom(room.id);
    const asBo = () => said(room.after(() => bo.inRoom(room.id).post('!mod')));
    expect(await said(room.ask('!mod'))).toBe('{}');
    expect(await asBo()).toContain('it needs power level 50');
    await site.ana.client.setPowerLevel(room.id, bo.userId, 50);
    expect(await asBo()).toBe('{}');
  });
});

test('an alias, a bare display name, a repairing edit and help work on Synapse', async () => {
  const commands = [
    {
      name: 'send',
      help: 'Send someone',
      arguments: [
        { name: 'who', type: 'user_id' },
        { name: 'to', type: 'room_id' },
      ],
    },
  ];
  const { bot, room } = await site.scene({ commands }, report, { room_alias_name: 'den' });
  const { client, userId } = site.ana;
  await client.sendStateEvent(room.id, 'm.room.member', { membership: 'join', displayname: 'Ana B' }, userId);
  expect(await said(room.ask('!send @x:b.example #none:a.example'))).toContain('No room with the alias');
  expect(await said(room.ask('!send @x:b.example #far:b.example'))).toContain('No room with the alias');

  const event_id = await room.post('!sned');
  const fixed = {
    msgtype: 'm.text',
    body: '!send Ana B #den:a.example',
    'm.mentions': { user_ids: [userId] },
  };
  await room.ask('* …', { 'm.new_content': fixed, 'm.relates_to': { rel_type: 'm.replace', event_id } });
  expect(bot.calls).toMatchObject([
    { event_id, arguments: { who: userId, to: { id: room.id, via: ['a.example'] } } },
  ]);
  expect(await said(room.ask('!help'))).toContain('!send <who> <to>: Send someone');
});
