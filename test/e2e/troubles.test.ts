import { expect, test } from 'vitest';
import { echo } from '../support/site.ts';
import { useSynapse } from '../support/synapse.ts';

const site = useSynapse({ crypto: true, proxy: true, config: { enable_set_displayname: false } });
const PLAIN = { initial_state: [] };
const jobs = async (bot) => (await site.api('GET', `/bots/${bot.id}/jobs`)).body.items;

async function plainScene(manifest, handler, options = {}) {
  const bot = await site.addBot(manifest, handler);
  const room = await site.ana.createRoom({ ...PLAIN, ...options });
  await room.invite(bot.userId);
  return { bot, room };
}

test('a bot whose display name is refused joins and answers, and the refusal is on record', async () => {
  const { bot, room } = await plainScene({ display_name: 'Refused' });
  expect((await room.ask('!echo hi')).content.body).toBe('hi');
  await expect
    .poll(() => jobs(bot))
    .toMatchObject([{ kind: 'profile', state: 'set_aside', error: expect.stringContaining('display name') }]);
});

test('a membership event with no state key, which Synapse cannot take, mutes the bot for less than 30 s', async () => {
  const poison = {
    actions: [{ type: 'event', event_type: 'm.room.member', content: { membership: 'join' } }],
  };
  const { bot, room } = await plainScene({}, (call) =>
    call.arguments.text === 'poison' ? poison : echo(call),
  );
  await room.post('!echo poison');
  await room.post('!echo next');
  await expect.poll(room.answers, { timeout: 30_000 }).toContain('next');
  expect((await bot.invocations())[1]).toMatchObject({
    status: 'failed',
    error: expect.stringContaining('500'),
  });
});

test('a reply that the power levels forbid fails its invocation, and goes out once they allow it', async () => {
  const { bot, room } = await plainScene({}, echo, { power_level_content_override: { events_default: 50 } });
  await room.post('!echo late');
  await expect
    .poll(bot.invocations)
    .toMatchObject([{ status: 'failed', error: expect.stringContaining('send_level (50)') }]);
  // The notice about the failure is refused too, unless the power comes first.
  await expect.poll(() => site.hasWork()).toBe(false);
  await site.ana.client.setPowerLevel(room.id, bot.userId, 50);
  await site.api('POST', `/invocations/${(await bot.invocations())[0].id}/replay`);
  await expect.poll(room.answers).toEqual(['late']);
});

test('an encrypted room whose state cannot be read stops none of the bot’s other encrypted rooms', async () => {
  const { bot, room: stuck } = await site.scene();
  const other = await site.ana.createRoom({
    initial_state: [{ type: 'm.room.encryption', content: { algorithm: 'm.megolm.v1.aes-sha2' } }],
  });
  await site.ana.encrypted(other.id);
  await other.invite(bot.userId);
  await expect.poll(() => site.hasWork()).toBe(false);
  let release;
  const isStuck = ({ path }) => decodeURIComponent(path).endsWith(`${stuck.id}/state`);
  site.proxy.intercept = (request) =>
    isStuck(request) ? new Promise((resolve) => (release = resolve)) : undefined;
  await stuck.post('!echo held');
  await expect.poll(() => release).toBeDefined();
  await other.post('!echo free');
  await expect.poll(other.answers).toEqual(['free']);
  release();
  await expect.poll(stuck.answers).toEqual(['held']);
});
