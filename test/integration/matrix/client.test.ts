import { expect, test } from 'vitest';
import { StubHomeserver } from '../../../dev/stub/homeserver.ts';
import { BotClient } from '../../../src/matrix/client.ts';

const BOT = '@bot_a:a.example';

async function open({ onTestFinished }) {
  const hs = new StubHomeserver('a.example', { as_token: 'token' });
  hs.pusher.urls = [];
  const client = new BotClient(await hs.listen(), 'token', BOT);
  onTestFinished(() => hs.close());
  await client.register();
  return { hs, client, room: hs.createRoom(BOT) };
}

test('state of the type "constructor" is read like any other', async (context) => {
  const { client, room } = await open(context);
  room.append(BOT, 'constructor', { type: 'constructor' }, '');
  expect((await client.state(room.id)).map(({ type }) => type)).toContain('constructor');
  expect(await client.stateContent(room.id, 'constructor')).toEqual({ type: 'constructor' });
});

test('an outage is not taken for missing state, and state is sent only once', async (context) => {
  const { hs, client, room } = await open(context);
  hs.intercept = () => ({ status: 502, body: {} });
  hs.requests = 0;
  await expect(client.isEncrypted(room.id)).rejects.toMatchObject({ status: 502 });
  await expect(client.sendState(room.id, 'm.room.topic', '', {})).rejects.toMatchObject({ status: 502 });
  expect(hs.requests).toBe(2);
});
