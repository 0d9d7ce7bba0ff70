import { expect, test } from 'vitest';
import { LIMITS } from '../../../../src/support/limits.ts';
import { PNG, SVG } from '../../../support/images.ts';
import { useWorld } from '../../../support/world.ts';

const world = useWorld();
const manifestOf = async ({ id }) => (await world.api('GET', `/bots/${id}`)).body.manifest;
const upload = ({ id }, bytes, headers = {}) =>
  world.api('PUT', `/bots/${id}/avatar`, bytes, { 'content-type': 'image/png', ...headers });

test('a bot is switched off and on, and keeps its manifest and its secrets', async () => {
  const { bot, room } = await world.scene({
    config: { base: { key: 'hidden value' }, schema: { properties: { key: { writeOnly: true } } } },
  });
  const before = await manifestOf(bot);
  const turn = (enabled) => world.api('PUT', `/bots/${bot.id}/enabled`, { enabled });
  expect((await turn(false)).body).toEqual({ enabled: false, revision: 2 });
  expect((await turn(false)).body.revision).toBe(2);
  expect(await manifestOf(bot)).toEqual({ ...before, enabled: false });
  expect(await room.ask('!echo off')).toEqual([]);
  expect((await turn('yes')).status).toBe(400);
  await turn(true);
  expect(await room.ask('!echo on')).toEqual(['on']);
  expect(JSON.stringify(before)).not.toContain('hidden value');
  expect(bot.calls.at(-1).config).toEqual({ key: 'hidden value' });
});

test('an avatar is uploaded, read back with the type of its bytes, and removed', async () => {
  const bot = await world.addBot();
  const before = await manifestOf(bot);
  const { avatar_url } = (await upload(bot, PNG, { 'content-type': 'text/html' })).body;
  await world.settle();
  expect(await manifestOf(bot)).toEqual({ ...before, avatar_url });
  expect(world.hs.profiles.get(bot.userId).avatar_url).toBe(avatar_url);
  const read = await fetch(`${world.installation.apiUrl}/bots/${bot.id}/avatar`, {
    headers: { authorization: `Bearer ${world.installation.adminToken}` },
  });
  expect(read.headers.get('content-type')).toBe('image/png');
  expect(PNG.equals(Buffer.from(await read.arrayBuffer()))).toBe(true);

  expect((await world.api('DELETE', `/bots/${bot.id}/avatar`)).status).toBe(204);
  await world.settle();
  expect(await manifestOf(bot)).toEqual(before);
  expect(world.hs.profiles.get(bot.userId).avatar_url).toBe('');
  expect((await world.api('GET', `/bots/${bot.id}/avatar`)).status).toBe(404);
});

test.for([
  ['text', Buffer.from('hello'), 400, 'must be a PNG, JPEG, GIF or WebP image'],
  ['empty', Buffer.alloc(0), 400, 'must be a PNG'],
  ['an SVG', SVG, 400, 'must be a PNG'],
  ['too large', Buffer.concat([PNG], LIMITS.avatarBytes + 1), 413, 'limit of 5 MB'],
])('an avatar that is %s is neither taken nor served', async ([, bytes, status, message]) => {
  const avatar_url = 'mxc://a.example/given';
  world.hs.media.set(avatar_url, bytes);
  const bot = await world.addBot({ avatar_url });
  const files = world.hs.media.size;
  const refusal = { status, body: { error: expect.stringContaining(message) } };
  expect(await upload(bot, bytes)).toMatchObject(refusal);
  expect(world.hs.media.size).toBe(files);
  expect(await world.api('GET', `/bots/${bot.id}/avatar`)).toMatchObject(refusal);
});

test('an upload that the homeserver refuses says why, and changes nothing', async () => {
  const bot = await world.addBot();
  world.hs.intercept = ({ path }) =>
    path === '/upload' ? { status: 403, body: { errcode: 'M_FORBIDDEN', error: 'Over quota.' } } : undefined;
  expect(await upload(bot, PNG)).toMatchObject({ status: 403, body: { error: 'Over quota.' } });
  expect(await manifestOf(bot)).not.toHaveProperty('avatar_url');
});

test("a bot's own token can neither switch it nor set its avatar", async () => {
  const bot = await world.addBot({ permissions: ['commands'] });
  const headers = { authorization: `Bearer ${await world.tokenFor(bot)}` };
  expect((await upload(bot, PNG, headers)).status).toBe(401);
  expect((await world.api('PUT', `/bots/${bot.id}/enabled`, { enabled: false }, headers)).status).toBe(401);
});
