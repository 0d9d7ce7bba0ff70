// The floors that Botgate is measured against, as a process of their own.
import { createServer } from 'node:http';
import { text as readText } from 'node:stream/consumers';
import express from 'express';
import { Agent } from 'undici';
import type { RoomEvent } from '../../src/model/event.ts';

const { FLOOR, PORT, AS_TOKEN = '', BACKEND_URL = '', HOMESERVER_URL = '' } = process.env;
const agent = new Agent();
const headers = { 'content-type': 'application/json' };
const backend = new URL(BACKEND_URL).origin;

// What Botgate adds to a message also costs the homeserver time: a reply, `m.mentions`, and a device to send it from.
const isFaithful = FLOOR === 'faithful-relay';
const device = isFaithful ? '&device_id=RELAY' : '';

async function relay({ event_id, room_id, content }: RoomEvent): Promise<void> {
  const [word = '', text] = String(content.body).split(' ');
  const body = JSON.stringify({ data: { arguments: { text } } });
  const answer = await agent.request({ origin: backend, path: '/', method: 'POST', headers, body });
  const sent = await agent.request({
    origin: HOMESERVER_URL,
    path: `/_matrix/client/v3/rooms/${room_id}/send/m.room.message/${event_id}?user_id=@bot_${word.slice(1)}:bench${device}`,
    method: 'PUT',
    headers: { ...headers, authorization: `Bearer ${AS_TOKEN}` },
    body: JSON.stringify({
      msgtype: 'm.notice',
      body: ((await answer.body.json()) as { text: string }).text,
      ...(isFaithful && { 'm.mentions': {}, 'm.relates_to': { 'm.in_reply_to': { event_id } } }),
    }),
  });
  await sent.body.dump();
}

/** The same three hops as a command's, with nothing checked, signed or stored. */
const bareRelay = createServer((request, response) => {
  void readText(request).then((body) => {
    response.end('{}');
    if (request.method !== 'PUT') return;
    for (const event of (JSON.parse(body) as { events: RoomEvent[] }).events)
      if (event.content.msgtype === 'm.text') void relay(event);
  });
});

const jsonRoute = express().put(
  '/_matrix/app/v1/transactions/:id',
  express.json({ limit: '32mb' }),
  (_request, response) => {
    response.json({});
  },
);

(FLOOR === 'json' ? createServer(jsonRoute) : bareRelay).listen(Number(PORT), '127.0.0.1');
