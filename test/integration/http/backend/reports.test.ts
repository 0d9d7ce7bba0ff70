import { expect, test } from 'vitest';
import { status } from '../../../support/backend.ts';
import { useWorld } from '../../../support/world.ts';

const world = useWorld();
const end = (call, body) =>
  world.callback(
    { callback: { ...call.callback, url: call.callback.url.replace(/actions$/, 'result') } },
    body,
  );
const as = (token) => ({ authorization: `Bearer ${token}` });

test('a failure after a 202 is recorded, tells the person once, and can be replayed', async () => {
  const { bot, room } = await world.scene({}, () => status(202));
  await room.ask('!echo x');
  await Promise.all([1, 2, 3].map(() => end(bot.calls[0], { error: 'It broke.' })));
  await world.settle();
  expect(room.answers()).toEqual([expect.stringContaining('Sorry')]);
  expect(await bot.lastInvocation()).toMatchObject({ status: 'failed', error: 'It broke.' });
  await world.api('POST', `/invocations/${bot.calls[0].id}/replay`);
  await world.settle();
  expect((await end(bot.calls[1], {})).status).toBe(204);
  expect(await bot.lastInvocation()).toMatchObject({ status: 'succeeded', error: null });
});

test('a result that comes before the 202 is asked to wait', async () => {
  let early;
  const { room } = await world.scene({}, async (call) => ((early = await end(call, {})), status(202)));
  await room.ask('!echo x');
  expect(early.status).toBe(409);
});

test("a problem is the bot's health until it is taken back, whatever succeeds meanwhile", async () => {
  const { bot, room } = await world.scene();
  const [path, headers] = [`/bots/${bot.id}/problems/feeds`, as(await world.tokenFor(bot))];
  const health = async () => (await world.api('GET', `/bots/${bot.id}`)).body.health;
  await world.api('PUT', path, { error: 'No disk.' }, headers);
  await room.ask('!echo x');
  expect(await health()).toMatchObject({ status: 'failing', error: 'feeds: No disk.' });
  await world.api('DELETE', path, undefined, headers);
  expect(await health()).toMatchObject({ status: 'ok' });
});

test('a stored value replaces the old one whole, and asks and tells no backend', async () => {
  const bot = await world.addBot({ permissions: ['commands'], config: { update_hook: true, notify: true } });
  const headers = as(await world.tokenFor(bot));
  const store = (name, value) =>
    world.api('PUT', `/bots/${bot.id}/config/values/${name}`, { value }, headers);
  for (const [name, value] of [
    ['a', { x: 1 }],
    ['b', 2],
    ['c', 3],
    ['a', { y: null }],
    ['c', null],
  ])
    await store(name, value);
  await world.settle();
  expect([(await world.api('GET', `/bots/${bot.id}/config`)).body, bot.calls]).toEqual([
    { a: { y: null }, b: 2 },
    [],
  ]);
});

test('an update hook can reject a config in its own words, less the secrets', async () => {
  const config = { update_hook: true, schema: { properties: { key: { writeOnly: true } } } };
  const bot = await world.addBot({ config }, ({ source }) => ({ error: `${source.key} is too short.` }));
  const { status, body } = await world.api('PUT', `/bots/${bot.id}/config`, { key: 'hunter2hunter2' });
  expect([status, body.error]).toEqual([
    400,
    expect.stringMatching(/nothing was changed\. \*+ is too short/),
  ]);
});

test("a bot that hears itself is not paused for answering people's commands", async () => {
  const listeners = [{ name: 'all', own: true }];
  const { bot, room } = await world.scene({ listeners }, async (call) => {
    const path = `/rooms/${call.room_id}/send/m.room.message/1`;
    if (call.command)
      await world.matrix(call.callback.token)('PUT', path, { msgtype: 'm.notice', body: 'hi' });
  });
  for (let n = 0; n < 32; n++) await room.ask('!echo x');
  expect(new Set((await bot.invocations()).map(({ status }) => status))).toEqual(new Set(['succeeded']));
});

test('a refusal that the backend was given shows on the record, and does not fail it', async () => {
  const { bot, room } = await world.scene({}, async ({ callback, room_id }) => {
    const { body } = await world.matrix(callback.token)('PUT', `/rooms/${room_id}/state/m.room.topic`, {});
    return { text: body.errcode };
  });
  world.hs.intercept = ({ path }) =>
    path.includes('m.room.topic')
      ? { status: 403, body: { errcode: 'M_FORBIDDEN', error: 'No.' } }
      : undefined;
  expect(await room.ask('!echo x')).toEqual(['M_FORBIDDEN']);
  expect(await bot.lastInvocation()).toMatchObject({
    status: 'succeeded',
    sends: [{ error: expect.stringContaining('403') }, {}],
  });
});
