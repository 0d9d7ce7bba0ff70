import { request } from 'node:http';
import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { LIMITS } from '../../../../src/support/limits.ts';
import { GITLAB } from '../../../fixtures/hook-requests.ts';
import { addHook, postTo } from '../../../support/hooks.ts';
import { ANA, useWorld } from '../../../support/world.ts';

const world = useWorld();

async function scene(fields = {}) {
  const { bot, room } = await world.scene();
  const url = await addHook(world, bot, room, fields);
  const listed = async () => (await world.api('GET', `/bots/${bot.id}/hooks`)).body.items[0];
  const answers = async () => (await world.settle(), room.answers());
  return { bot, room, url, listed, answers };
}

function formOf(fields) {
  const form = new FormData();
  for (const [name, value] of Object.entries(fields)) form.append(name, value);
  return form;
}

/** Sends a request's head and keeps its body back. */
function openRequest(url) {
  const sent = request(url, { method: 'POST', agent: false, headers: { 'content-length': 100 } });
  const status = new Promise((resolve) =>
    sent.on('response', ({ statusCode }) => resolve(statusCode)).on('error', () => resolve(0)),
  );
  sent.flushHeaders();
  return { status, close: () => sent.destroy() };
}

describe('each format is answered as its senders expect', () => {
  test.for([
    ['slack', '', { text: 'hi' }, 200, 'ok', 'text/plain'],
    ['mattermost', '/', { text: 'hi' }, 200, 'ok', 'text/plain'],
    ['discord', '', { content: 'hi' }, 204, '', undefined],
    ['discord', '?wait=false', { content: 'hi' }, 204, '', undefined],
    ['discord', '/slack', { text: 'hi' }, 200, 'ok', 'text/plain'],
    ['json', '', { text: 'hi' }, 202, '{"ok":true}', 'application/json'],
  ])('%s, with %j after the URL', async ([format, suffix, body, status, text, type]) => {
    const { url, answers } = await scene({ format });
    const answer = await postTo(url + suffix, body);
    expect(answer).toMatchObject({ status, text });
    expect(answer.headers.get('content-type')?.split(';')[0]).toBe(type);
    expect(await answers()).toEqual(['hi']);
  });

  test("discord's wait=True gets a message, whose ID is that of the record", async () => {
    const { bot, url } = await scene({ format: 'discord' });
    const { status, text } = await postTo(`${url}?wait=True`, { content: 'hi' });
    expect([status, JSON.parse(text).id]).toEqual([200, (await bot.lastInvocation()).id]);
  });

  test.for([
    ['slack', {}, /^no_text$/],
    ['slack', '{', /^invalid_payload$/],
    ['mattermost', '{', /"message":"The body is not valid JSON.*"status_code":400/],
    ['discord', {}, /"code":50006/],
    ['json', '', /"ok":false,"error":"The body holds nothing/],
  ])('%s refuses %j, and its last result says why', async ([format, body, words]) => {
    const { url, listed, answers } = await scene({ format });
    expect(await postTo(url, body)).toMatchObject({ status: 400, text: expect.stringMatching(words) });
    expect(JSON.stringify((await listed()).last)).toContain('The body');
    expect(await answers()).toEqual([]);
  });
});

test('a form, a multipart form, a compressed body and a PUT are all taken', async () => {
  const { url, answers } = await scene({ format: 'mattermost' });
  await postTo(url, new URLSearchParams({ payload: JSON.stringify(GITLAB) }));
  await postTo(url, formOf({ text: 'parts é', unused: new File(['x'], 'x.txt') }));
  await postTo(url, gzipSync('{"text":"zipped"}'), { headers: { 'content-encoding': 'gzip' } });
  await postTo(url, { text: 'put \0' }, { method: 'PUT' });
  expect(await answers()).toEqual([expect.stringMatching(/^Ana pushed/), 'parts é', 'zipped', 'put \ufffd']);
});

test("discord's files follow the message", async () => {
  const { url, room, answers } = await scene({ format: 'discord' });
  const file = new File(['all is well'], 'résumé.txt', { type: 'text/plain' });
  expect((await postTo(url, formOf({ payload_json: '{"content":"log"}', 'files[0]': file }))).status).toBe(
    204,
  );
  expect(await answers()).toEqual(['log', 'résumé.txt']);
  expect(room.fromBots()[1].content).toMatchObject({
    msgtype: 'm.file',
    info: { mimetype: 'text/plain', size: 11 },
  });
  expect([...world.hs.media.values()].map(String)).toContain('all is well');
});

test('a template writes the message, posts nothing if it is empty, and says why it fails', async () => {
  const template = '{% if body.state %}**{{ body.job }}** {{ body.state.upper() }}{% endif %}';
  const { url, room, answers } = await scene({ format: 'json', template });
  expect((await postTo(url, { job: '[a](https://a.example)', state: 'failed' })).status).toBe(202);
  expect((await postTo(url, { job: 'quiet' })).status).toBe(202);
  expect(await postTo(url, { state: 1 })).toMatchObject({
    status: 400,
    text: expect.stringMatching(/template failed.*upper/),
  });
  expect(await answers()).toEqual(['[a](https://a.example) FAILED']);
  expect(room.fromBots()[0].content.formatted_body).toBe('<strong>[a](https://a.example)</strong> FAILED');
});

test('no URL in a message is fetched', async () => {
  const { bot, url, answers } = await scene();
  const attachment = {
    title: 't',
    title_link: bot.url,
    image_url: bot.url,
    thumb_url: bot.url,
    footer_icon: bot.url,
  };
  await postTo(url, { text: bot.url, icon_url: bot.url, unfurl_links: true, attachments: [attachment] });
  expect(await answers()).toEqual([expect.stringContaining(bot.url)]);
  expect(bot.calls).toEqual([]);
});

test('an unknown token is a 404 before the body has come, and so is any other path', async () => {
  const { url } = await scene();
  const unknown = openRequest(`${url}x`);
  expect(await unknown.status).toBe(404);
  unknown.close();
  for (const path of [`${url}/slack`, `${url}/github`, `${url}%`, new URL('/hooks', url)])
    expect(await postTo(path, { text: 'hi' })).toMatchObject({ status: 404, text: 'no_service' });
});

test("a link preview's GET is a 405 that is not the hook's last result", async () => {
  const { url, listed } = await scene();
  const { status, headers } = await fetch(url);
  expect([status, headers.get('allow'), (await listed()).last]).toEqual([405, 'POST, PUT', null]);
});

test('a bot that is disabled or out of the room is a 403', async () => {
  const { bot, room, url } = await scene({ format: 'json' });
  await bot.save({ enabled: false });
  expect(await postTo(url, { text: 'hi' })).toMatchObject({
    status: 403,
    text: expect.stringMatching(/disabled/),
  });
  await bot.save();
  room.append(ANA, 'm.room.member', { membership: 'ban' }, bot.userId);
  await world.settle();
  expect(await postTo(url, { text: 'hi' })).toMatchObject({
    status: 403,
    text: expect.stringMatching(/Invite it again/),
  });
});

describe('limits', () => {
  test('a body of 1 MB is taken, and a larger one is not, however it is packed', async () => {
    const { url, answers } = await scene();
    const ofSize = (bytes) => `{"text":"${'a'.repeat(bytes - 11)}"}`;
    expect((await postTo(url, ofSize(LIMITS.hookBytes))).status).toBe(200);
    const tooLarge = ofSize(LIMITS.hookBytes + 1);
    expect(await postTo(url, tooLarge)).toMatchObject({ status: 413, text: 'payload_too_large' });
    expect((await postTo(url, gzipSync(tooLarge), { headers: { 'content-encoding': 'gzip' } })).status).toBe(
      413,
    );
    expect(await answers()).toEqual([`${'a'.repeat(200)}…`, 'message.txt']);
  });

  test('a multipart form that is broken or has too many files is refused', async () => {
    const { url, answers } = await scene({ format: 'discord' });
    const files = Array.from({ length: LIMITS.hookFiles + 1 }, (_, i) => [
      `files[${i}]`,
      new File(['x'], 'x'),
    ]);
    expect(await postTo(url, formOf(Object.fromEntries(files)))).toMatchObject({
      status: 413,
      text: expect.stringMatching(/10 files/),
    });
    const cutShort = '--b\r\nContent-Disposition: form-data; name="f"; filename="x"\r\n\r\nx';
    for (const type of ['multipart/form-data', 'multipart/form-data; boundary=b'])
      expect((await postTo(url, cutShort, { headers: { 'content-type': type } })).status).toBe(400);
    expect(await answers()).toEqual([]);
  });

  test('too many requests at once get a 503, until they have ended', async () => {
    const { url } = await scene();
    const held = Array.from({ length: LIMITS.hookRequestsAtOnce + 1 }, () => openRequest(url));
    expect(await Promise.race(held.map(({ status }) => status))).toBe(503);
    for (const one of held) one.close();
    await expect.poll(async () => (await postTo(url, { text: 'hi' })).status).toBe(200);
  });
});
