import { expect, test } from 'vitest';
import { addHook, postTo } from '../../../support/hooks.ts';
import { openWorld } from '../../../support/world.ts';

async function scene(context) {
  const world = await openWorld(context);
  await world.start();
  const { bot, room } = await world.scene();
  return { world, bot, room, url: await addHook(world, bot, room) };
}

test('what comes while the homeserver is away goes out in order, even after a restart', async (context) => {
  const { world, room, url } = await scene(context);
  world.hs.intercept = () => ({ status: 502, body: {} });
  for (const text of ['one', 'two', 'three']) expect((await postTo(url, { text })).text).toBe('ok');
  await world.gateway.stop();
  expect(room.answers()).toEqual([]);
  world.hs.intercept = () => undefined;
  await world.start();
  await world.settle();
  expect(room.answers()).toEqual(['one', 'two', 'three']);
});

test.for(['hooks', 'jobs'])(
  'while the database has no table of %s the answer is 503, and the log has no token',
  async (table, context) => {
    const { world, room, url } = await scene(context);
    await world.sql(`alter table ${table} rename to away`);
    const { status, headers } = await postTo(url, { text: 'refused' });
    expect([status, headers.get('retry-after')]).toEqual([503, '5']);
    await world.sql(`alter table away rename to ${table}`);
    await postTo(`${url}/%zz`, {});
    await postTo(url, '{');
    await postTo(url, { text: 'taken' });
    await world.settle();
    expect(room.answers()).toEqual(['taken']);
    const log = JSON.stringify(world.logs);
    expect(log).toContain('a request to a hook failed');
    expect(log).not.toContain(url.split('/').at(-1));
  },
);
