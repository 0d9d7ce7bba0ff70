import { Router } from 'express';
import { z } from 'zod';
import { originIn, profileOf } from '../bots/bot.ts';
import { HomeserverError } from '../matrix/transport.ts';
import { isServerName, looksLikeId } from '../model/identifiers.ts';
import { newJob } from '../model/jobs.ts';
import { listRooms } from '../store/rooms.ts';
import { methodNotAllowed } from '../support/http.ts';
import { Refusal } from '../support/refusal.ts';
import type { AdminParts } from './parts.ts';
import { page, pageSchema, readOptions, readQuery } from './requests.ts';

const joinSchema = z.strictObject({
  via: z.array(z.string().refine(isServerName, 'must be a server name')).max(10).default([]),
});

function joinRefusal(error: unknown): never {
  if (!(error instanceof HomeserverError)) throw error;
  const cure = error.status === 403 ? ' Invite it first.' : '';
  const message = `The bot cannot join: ${error.message.replace(/\.$/, '')}.${cure}`;
  throw error.transient
    ? new Refusal(502, 'BOTGATE_HOMESERVER_UNAVAILABLE', message)
    : new Refusal(error.status, error.errcode ?? 'M_UNKNOWN', message);
}

export function roomRoutes({ db, catalogue, homeserver, commit }: AdminParts): Router {
  const router = Router();

  router
    .route('/bots/:id/rooms')
    .get(async (request, response) => {
      const { limit, cursor = '' } = readQuery(request, pageSchema);
      const rooms = await listRooms(db, catalogue.get(request.params.id).id, cursor, limit + 1);
      response.json(page(rooms, limit, ({ room_id }) => room_id));
    })
    .all(methodNotAllowed);

  router
    .route('/bots/:id/rooms/:room')
    .put(async (request, response) => {
      const bot = catalogue.get(request.params.id);
      const { room } = request.params;
      if (!looksLikeId('!', room) && !looksLikeId('#', room))
        throw Refusal.invalid('The room must be a room ID or an alias.');
      const { via } = await readOptions(request, joinSchema);
      const client = homeserver.as(bot.userId);
      const roomId = await client
        .provision(profileOf(bot))
        .then(() => client.join(room, via))
        .catch(joinRefusal);
      await commit({ memberships: [{ botId: bot.id, roomId, status: 'joined' }] });
      response.json({ room_id: roomId, status: 'joined' });
    })
    .delete(async (request, response) => {
      const bot = catalogue.get(request.params.id);
      const roomId = request.params.room;
      if (!catalogue.membership(bot.id, roomId))
        throw Refusal.notFound('The bot is in no room with this ID.');
      // Through the outbox, so that answers which are already on their way still arrive.
      await commit({
        memberships: [{ botId: bot.id, roomId, status: 'left' }],
        jobs: [newJob(originIn(bot, roomId), { kind: 'leave' })],
      });
      response.status(204).end();
    })
    .all(methodNotAllowed);

  return router;
}
