import { z } from 'zod';
import { originIn, profileOf } from '../bots/bot.ts';
import { HomeserverError, isRefusedByHomeserver } from '../model/failure.ts';
import { isServerName, looksLikeId } from '../model/identifiers.ts';
import { newJob } from '../model/jobs.ts';
import { listRooms } from '../store/rooms.ts';
import { Refusal } from '../support/refusal.ts';
import { operation } from './operation.ts';
import { options, page, pageSchema } from './requests.ts';
import { pageOf, roomView } from './views.ts';

const joinSchema = z.strictObject({
  via: z.array(z.string().refine(isServerName, 'must be a server name')).max(10).default([]),
});

function joinRefusal(error: unknown): never {
  if (!(error instanceof HomeserverError)) throw error;
  const cure = error.status === 403 ? ' Invite it first.' : '';
  const message = `The bot cannot join: ${error.message.replace(/\.$/, '')}.${cure}`;
  throw isRefusedByHomeserver(error)
    ? new Refusal(error.status, error.errcode ?? 'M_UNKNOWN', message)
    : new Refusal(502, 'BOTGATE_HOMESERVER_UNAVAILABLE', message);
}

export const roomOperations = [
  operation({
    id: 'listRooms',
    route: 'GET /bots/{id}/rooms',
    summary: 'List the rooms that the bot is in or is joining',
    query: pageSchema,
    result: pageOf(roomView),
    async handle({ db, catalogue }, { params, query: { limit, cursor = '' } }) {
      const rooms = await listRooms(db, catalogue.get(params.id).id, cursor, limit + 1);
      const shown = rooms.map((room) => ({ ...room, updated_at: room.updated_at.toISOString() }));
      return page(shown, limit, ({ room_id }) => room_id);
    },
  }),
  operation({
    id: 'joinRoom',
    route: 'PUT /bots/{id}/rooms/{room}',
    summary: 'Join a room by its ID or alias',
    body: options(joinSchema),
    result: roomView.pick({ room_id: true, status: true }),
    async handle({ catalogue, homeserver, commit }, { params: { id, room }, body: { via } }) {
      const bot = catalogue.get(id);
      if (!looksLikeId('!', room) && !looksLikeId('#', room))
        throw Refusal.invalid('The room must be a room ID or an alias.');
      const roomId = await homeserver.as(bot.userId).joinAs(profileOf(bot), room, via).catch(joinRefusal);
      await commit({ memberships: [{ botId: bot.id, roomId, status: 'joined' }] });
      return { room_id: roomId, status: 'joined' as const };
    },
  }),
  operation({
    id: 'leaveRoom',
    route: 'DELETE /bots/{id}/rooms/{room}',
    summary: 'Leave a room, after the answers that are on their way',
    async handle({ catalogue, commit }, { params: { id, room: roomId } }) {
      const bot = catalogue.get(id);
      if (!catalogue.membership(bot.id, roomId))
        throw Refusal.notFound('The bot is in no room with this ID.');
      await commit({
        memberships: [{ botId: bot.id, roomId, status: 'left' }],
        jobs: [newJob(originIn(bot, roomId), { kind: 'leave' })],
      });
    },
  }),
];
