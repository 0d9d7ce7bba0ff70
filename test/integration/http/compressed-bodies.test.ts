import { request } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { LIMITS } from '../../../src/support/limits.ts';
import { useWorld } from '../../support/world.ts';

const world = useWorld();
const GZIP = { 'content-encoding': 'gzip' };
const gzip = (body, padding = 0) => gzipSync(JSON.stringify(body) + ' '.repeat(padding));

function push(bytes, headers = {}) {
  const { url, hs_token } = world.installation.registration;
  return world.api('PUT', `${url}/_matrix/app/v1/transactions/1`, bytes, {
    authorization: `Bearer ${hs_token}`,
    ...GZIP,
    ...headers,
  });
}

test('a transaction may be compressed', async () => {
  const { room } = await world.scene();
  expect((await push(gzip({ events: [room.draft('!echo packed')] }))).status).toBe(200);
  await world.settle();
  expect(room.answers()).toEqual(['packed']);
});

test('an admin request may be compressed', async () => {
  const manifest = {
    webhook: { url: world.backend.add('packed', () => ({})).url },
    commands: [{ name: 'a' }],
  };
  expect((await world.api('PUT', '/bots/packed', gzip(manifest), GZIP)).status).toBe(201);
});

test('a body that is too large once inflated is refused', async () => {
  const { bot } = await world.scene();
  for (const response of [
    await push(gzip({ events: [] }, LIMITS.transactionBytes)),
    await world.api('PUT', '/bots/large', gzip({}, LIMITS.manifestBytes), GZIP),
    await world.api('POST', `/bots/${bot.id}/actions`, gzip({}, LIMITS.answerBytes), GZIP),
  ])
    expect(response).toMatchObject({ status: 413, body: { errcode: 'M_TOO_LARGE' } });
});

test('a body that cannot be inflated is refused', async () => {
  expect((await push('{"events": []}')).status).toBe(400);
  expect((await push('{"events": []}', { 'content-encoding': 'compress' })).status).toBe(415);
});

test('compressed actions that break off do not hold up the next ones', async () => {
  const { bot, room } = await world.scene();
  const path = `/bots/${bot.id}/actions`;
  const bytes = gzip({ room_id: room.id, actions: [{ type: 'reply', text: 'whole' }] });
  const { apiUrl, adminToken } = world.installation;
  const headers = { authorization: `Bearer ${adminToken}`, 'content-length': bytes.length, ...GZIP };
  // One is being read, and the other waits for room.
  const broken = [1, 2].map(() =>
    request(apiUrl + path, { method: 'POST', headers }).on('error', () => undefined),
  );
  for (const pending of broken) pending.write(bytes.subarray(0, 20));
  await sleep(200);
  for (const pending of broken) pending.destroy();
  expect((await world.api('POST', path, bytes, GZIP)).status).toBe(202);
  await world.settle();
  expect(room.answers()).toEqual(['whole']);
});
