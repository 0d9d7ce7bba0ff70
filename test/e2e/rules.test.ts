import { expect, test } from 'vitest';
import { reactionTo } from '../support/prompts.ts';
import { useSynapse } from '../support/synapse.ts';

const site = useSynapse();

const MANIFEST = `
react:
  antispam: { room: { max: 9 }, user: { max: 9 } }
  templates:
    cheer:
      type: m.reaction
      variables: { to: '{{ event.content.get_reply_to() or event.event_id }}', key: '{{ variables.keys | random }}' }
      content: { m.relates_to: { rel_type: m.annotation, event_id: '$\${to}', key: '$\${key}' } }
    picture:
      content: { msgtype: m.image, body: cat.png, url: 'mxc://a.example/cat', info: { w: '$\${width}' } }
    threaded:
      variables:
        relation: |
          {{ {"rel_type": "m.thread", "event_id": event.content.get_thread_parent() or event.event_id} }}
      content: |
        {"msgtype": "m.notice", "body": "{{ name }}", "format": "org.matrix.custom.html",
         "formatted_body": "<b>{{ name }}</b>", "m.relates_to": {{ relation | tojson }}}
  rules:
    shipped: { matches: [^shipped], template: cheer, variables: { keys: [🎉] } }
    cat: { matches: [{ pattern: 'cat?', raw: true }], template: picture, variables: { width: 640 } }
    name: { matches: 'call me (?P<name>.+)', template: threaded }
`;

test('reactbot rules of each kind run with no backend', async () => {
  const { body } = await site.api('PUT', '/bots/rules', MANIFEST, { 'content-type': 'application/yaml' });
  const room = await site.ana.createRoom();
  await room.invite(body.user_id);

  const event_id = await room.post('Shipped it');
  await expect
    .poll(() => room.fromBots('m.reaction'))
    .toMatchObject([{ content: reactionTo({ event_id }, '🎉') }]);
  expect((await room.ask('a cat?')).content).toMatchObject({ msgtype: 'm.image', info: { w: 640 } });
  expect((await room.ask('call me "<i>"')).content).toMatchObject({
    body: '"<i>"',
    formatted_body: '<b>"&lt;i&gt;"</b>',
    'm.mentions': {},
    'm.relates_to': { rel_type: 'm.thread' },
  });
});

test('listeners hear a join and a reaction', async () => {
  const listeners = [
    { name: 'greet', event_type: 'm.room.member', field: 'membership', matches: '^join$' },
    { name: 'pin', event_type: 'm.reaction', matches: '📌' },
  ];
  const { room } = await site.scene(
    { listeners },
    ({ listener, sender }) => ({ text: `${listener} ${sender}` }),
    { preset: 'public_chat' },
  );
  const bo = await site.signUp('bo');
  const greeting = await room.after(() => bo.client.joinRoom(room.id));
  await room.after(() => room.send('m.reaction', reactionTo(greeting, '📌')));
  expect(room.answers()).toEqual([`greet ${bo.userId}`, `pin ${site.ana.userId}`]);
});

test('a command’s name and its whitelist follow the config, and clients see the rename', async () => {
  const manifest = {
    config: { base: '# Who may\nwhitelist: []\ncommand_prefix: hello-world\n' },
    commands: [{ name: { config: 'command_prefix' }, allow: { users: { config: 'whitelist' } } }],
  };
  const { bot, room } = await site.scene(manifest, () => ({ text: 'in' }), {
    power_level_content_override: { state_default: 0 },
  });
  expect((await room.ask('!hello-world')).content.body).toContain('You may not');
  await site.api('PUT', `/bots/${bot.id}/config`, { whitelist: [site.ana.userId], command_prefix: 'hi' });
  expect((await room.ask('!hi')).content.body).toBe('in');
  await expect
    .poll(() => room.fromBots('org.matrix.msc4332.commands').at(-1).content.commands[0].syntax)
    .toBe('hi');
});
