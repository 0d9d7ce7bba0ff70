import { expect } from 'vitest';

/** Gives a bot a hook into a room, and returns its URL. */
export async function addHook(site, bot, room, fields = {}, name = 'alerts') {
  const { body } = await site.api('PUT', `/bots/${bot.id}/hooks/${name}`, { room: room.id, ...fields });
  expect(body.error).toBeUndefined();
  return body.url;
}

/** Posts an object as JSON, and anything else as `fetch` would. */
export async function postTo(url, body, init = {}) {
  const isJson = body?.constructor === Object;
  const response = await fetch(url, {
    method: 'POST',
    ...(isJson ? { body: JSON.stringify(body), headers: { 'content-type': 'application/json' } } : { body }),
    ...init,
  });
  return { status: response.status, headers: response.headers, text: await response.text() };
}
