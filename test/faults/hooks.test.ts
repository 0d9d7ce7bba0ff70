import { expect, test } from 'vitest';
import { LIMITS } from '../../src/support/limits.ts';
import { isUp, serve } from '../support/cli.ts';
import { addHook, postTo } from '../support/hooks.ts';
import { openWorld } from '../support/world.ts';

test('a flood is slowed down to the rate, and all of it arrives', async (context) => {
  const world = await openWorld(context);
  await world.start();
  const { bot, room } = await world.scene();
  const url = await addHook(world, bot, room);
  const texts = Array.from({ length: LIMITS.hookRequestsAtOnce }, (_, i) => String(i));
  const started = performance.now();
  const answers = await Promise.all(texts.map((text) => postTo(url, { text })));
  const leastMs = ((texts.length - LIMITS.hookBurst - 1) / LIMITS.hookRequestsPerSecond) * 1000;
  expect(performance.now() - started).toBeGreaterThan(leastMs);
  expect(new Set(answers.map(({ status }) => status))).toEqual(new Set([200]));
  await world.settle();
  expect(room.answers().toSorted()).toEqual(texts.toSorted());
});

test("a flood fills only that hook's queue", { timeout: 180_000 }, async (context) => {
  const world = await openWorld(context);
  await world.start();
  const { bot, room } = await world.scene();
  const url = await addHook(world, bot, room);
  const other = await addHook(world, bot, room, {}, 'other');
  // The flood's first message is held at the homeserver, so all the others wait behind it.
  world.hs.intercept = ({ body }) => (body?.msgtype === 'm.file' ? { status: 429, body: {} } : undefined);
  const large = { text: 'a'.repeat(LIMITS.hookBytes - 100) };
  let taken = 0;
  let answer;
  while ((answer = await postTo(url, large)).status === 200) taken++;
  expect(answer).toMatchObject({ status: 503, text: 'service_unavailable' });
  // A file waits in base64, which is a third larger.
  expect(taken).toBeCloseTo((LIMITS.hookQueueBytes / LIMITS.hookBytes) * 0.75, -1);

  expect((await postTo(other, { text: 'still here' })).text).toBe('ok');
  room.post('!echo me too');
  await expect.poll(room.answers).toEqual(expect.arrayContaining(['still here', 'me too']));
  await world.api('DELETE', `/bots/${bot.id}/jobs?state=waiting`);
  await expect.poll(async () => (await postTo(url, { text: 'again' })).text).toBe('ok');
});

test('no costly body holds the event loop for long', { timeout: 180_000 }, async (context) => {
  const world = await openWorld(context);
  const gateway = serve(world, {
    NODE_OPTIONS: `--import=${new URL('../support/probe.js', import.meta.url).href}`,
    BOTGATE_LOG_LEVEL: 'error',
  });
  await expect.poll(() => isUp(world.installation.apiUrl)).toBe(true);
  const { bot, room } = await world.scene();
  const hook = (format, template?) =>
    addHook(world, bot, room, { format, template }, `${format}${template?.length}`);
  const [slack, mattermost, discord] = [await hook('slack'), await hook('mattermost'), await hook('discord')];
  const endless = await hook(
    'json',
    '{% for a in range(9999) %}{% for b in range(9999) %}{% endfor %}{% endfor %}',
  );
  const probes = () => [...gateway.output.matchAll(/"stallMs":(\d+)/g)].map(([, ms]) => Number(ms));
  const longestStall = async () => {
    const count = probes().length;
    gateway.signal('SIGUSR2');
    await expect.poll(() => probes().length).toBeGreaterThan(count);
    return probes().at(-1);
  };
  await longestStall();

  for (const bytes of [8000, 1_000_000]) {
    const filled = (unit) => unit.repeat(bytes / JSON.stringify(unit).slice(1, -1).length);
    expect((await postTo(slack, { text: filled('*a*\n') })).status).toBe(200);
    expect((await postTo(mattermost, { text: filled('[a](') })).status).toBe(200);
    expect((await postTo(discord, { content: filled('>a\nb\n') })).status).toBe(204);
  }
  const parts = `${'--b\r\na: b\r\n\r\n\r\n'.repeat(60_000)}--b--`;
  const headers = { 'content-type': 'multipart/form-data; boundary=b' };
  expect((await postTo(discord, parts, { headers })).status).toBe(400);
  expect((await postTo(endless, {})).status).toBe(503);
  expect(await longestStall()).toBeLessThan(150);
});
