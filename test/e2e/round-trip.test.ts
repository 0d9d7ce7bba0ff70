import { describe, expect, test } from 'vitest';
import { status } from '../support/backend.ts';
import { useSynapse } from '../support/synapse.ts';

const site = useSynapse();

describe.for(['11', '12'])('in room version %s', (room_version) => {
  const scene = (manifest?, handler?, options?) =>
    site.scene(manifest, handler, { room_version, ...options });

  test('a new bot joins with its profile, and a typed command gets its answer', async () => {
    const add = {
      name: 'add',
      arguments: [{ name: 'title' }, { name: 'count', type: 'integer' }, { name: 'urgent', type: 'boolean' }],
    };
    const manifest = {
      display_name: 'Shopping',
      avatar_url: 'mxc://a.example/cart',
      commands: [{ name: 'list', subcommands: [add] }],
    };
    const { bot, room } = await scene(manifest, () => ({ markdown: '**added**', extra: { load: 1.75 } }));
    const answer = await room.ask('!list add "oat milk" 2 yes');

    expect(room.events().find(({ type }) => type === 'm.room.create').content.room_version).toBe(
      room_version,
    );
    expect(room.fromBots('m.room.member').at(-1).content).toMatchObject({
      displayname: 'Shopping',
      avatar_url: 'mxc://a.example/cart',
    });
    expect(bot.calls).toMatchObject([
      {
        command: 'list add',
        arguments: { title: 'oat milk', count: 2, urgent: true },
        sender: site.ana.userId,
      },
    ]);
    expect(answer.content).toEqual({
      msgtype: 'm.notice',
      body: '**added**',
      format: 'org.matrix.custom.html',
      formatted_body: '<strong>added</strong>',
      load: '1.75',
      'm.mentions': {},
      'm.relates_to': { 'm.in_reply_to': { event_id: bot.calls[0].event_id } },
    });
  });

  test('every action is taken by Synapse and seen by the person', async () => {
    const actions = [
      { type: 'mark_read' },
      { type: 'send', text: 'draft', key: 'a' },
      { type: 'edit', key: 'a', text: 'final' },
      { type: 'react', emoji: '👍', key: 'thumb' },
      { type: 'redact', key: 'thumb', reason: 'undo' },
      {
        type: 'file',
        name: 'résumé 1.txt',
        mimetype: 'text/plain',
        data: Buffer.from('héllo').toString('base64'),
      },
      { type: 'event', event_type: 'org.example.score', content: { score: 0.5 } },
      { type: 'event', event_type: 'org.example.state', state_key: 'a/b', content: { on: true } },
      { type: 'typing' },
    ];
    const { bot, room } = await scene({}, () => ({ actions }), {
      power_level_content_override: { state_default: 0 },
    });
    const { client } = site.ana;
    const trigger = await room.post('!echo x');
    const isTyping = () => client.getRoom(room.id).getMember(bot.userId).typing;
    await expect.poll(isTyping).toBe(true);
    await expect
      .poll(() => room.fromBots('org.example.state'))
      .toMatchObject([{ state_key: 'a/b', content: { on: true } }]);

    const [draft, edit, file] = room.fromBots();
    expect(edit.content).toMatchObject({
      'm.new_content': { body: 'final' },
      'm.relates_to': { rel_type: 'm.replace', event_id: draft.event_id },
    });
    expect(room.fromBots('m.room.redaction')[0].content).toEqual({
      reason: 'undo',
      redacts: room.fromBots('m.reaction')[0].event_id,
    });
    expect(room.fromBots('org.example.score')[0].content).toEqual({ score: '0.5' });
    expect(client.getRoom(room.id).getReadReceiptForUserId(bot.userId, true).eventId).toBe(trigger);
    expect(file.content).toMatchObject({ msgtype: 'm.file', body: 'résumé 1.txt', info: { size: 6 } });
    const download = await fetch(
      `${client.baseUrl}/_matrix/client/v1/media/download/${file.content.url.slice('mxc://'.length)}`,
      {
        headers: { authorization: `Bearer ${client.getAccessToken()}` },
      },
    );
    expect(await download.text()).toBe('héllo');

    await site.callback(bot.calls[0], { text: 'done' });
    await expect.poll(isTyping).toBe(false);
    expect((await bot.lastInvocation()).sends.filter(({ error }) => error)).toEqual([]);
  });

  test('a late answer lands in the thread of its command', async () => {
    const { bot, room } = await scene({}, () => status(202));
    const root = await room.post('topic');
    const trigger = await room.post('!echo x', { 'm.relates_to': { rel_type: 'm.thread', event_id: root } });
    await expect.poll(() => bot.calls).toMatchObject([{ thread_id: root }]);
    const answer = await room.after(() => site.callback(bot.calls[0], { text: 'late' }));
    expect(answer.content['m.relates_to']).toMatchObject({
      rel_type: 'm.thread',
      event_id: root,
      'm.in_reply_to': { event_id: trigger },
    });
  });

  test('an answer of 200 kB arrives whole', async () => {
    const text = 'ünïcödé "line" 😀\n'.repeat(8000);
    const { room } = await scene({}, () => ({ text }));
    await room.post('!echo x');
    await expect.poll(() => room.answers().join('').length).toBe(text.length);
    expect(room.answers().join('')).toBe(text);
  });

  test.for(['public_chat', 'private_chat'])(
    'the bot follows the upgrade of a %s, whatever its invite list says',
    async (preset) => {
      const { bot, room } = await scene({}, undefined, { preset });
      await bot.save({ invites: { allow: [] } });
      const upgraded = site.ana.inRoom((await site.ana.client.upgradeRoom(room.id, '12')).replacement_room);
      if (preset === 'private_chat') await upgraded.invite(bot.userId);
      await expect.poll(() => upgraded.membership(bot.userId)).toBe('join');
      expect((await upgraded.ask('!echo moved')).content.body).toBe('moved');
    },
  );

  test('a bot rejects a stranger’s invite, and leaves its rooms when deleted', async () => {
    const { bot, room } = await scene({ invites: { allow: [site.ana.userId] } });
    const eve = await site.signUp(`eve${room_version}`);
    const dubious = await eve.createRoom({ room_version, invite: [bot.userId] });
    await expect.poll(() => dubious.membership(bot.userId)).toBe('leave');

    await site.api('DELETE', `/bots/${bot.id}`);
    await expect.poll(() => room.membership(bot.userId)).toBe('leave');
  });
});

test('the API joins a room by its alias and leaves it', async () => {
  const bot = await site.addBot();
  const room = await site.ana.createRoom({ preset: 'public_chat', room_alias_name: 'lobby' });
  expect((await site.api('PUT', `/bots/${bot.id}/rooms/%23lobby:a.example`)).body.room_id).toBe(room.id);
  expect((await room.ask('!echo here')).content.body).toBe('here');
  await site.api('DELETE', `/bots/${bot.id}/rooms/${encodeURIComponent(room.id)}`);
  await expect.poll(() => room.membership(bot.userId)).toBe('leave');
});

test('a failing backend gives the person one notice', async () => {
  const { room } = await site.scene({}, () => status(404));
  expect((await room.ask('!echo x')).content.body).toBe('Sorry, that did not work. Please try again later.');
});

test('commands sent while the gateway is down are answered when it is back, in order', async () => {
  const { room } = await site.scene();
  await room.ask('!echo up');
  await site.gateway.stop();
  await room.post('!echo one');
  await room.post('!echo two');
  await site.start();
  await expect.poll(room.answers).toEqual(['up', 'one', 'two']);
});
