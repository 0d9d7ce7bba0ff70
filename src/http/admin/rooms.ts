import { z } from 'zod';
import { originIn, profileOf } from '../../engine/bots/bot.ts';
import type { Catalogue } from '../../engine/bots/catalogue.ts';
import { serversFor, settleIn } from '../../engine/delivery/joins.ts';
import type { Places } from '../../engine/delivery/places.ts';
import { readLink } from '../../language/commands/links.ts';
import type { Homeserver } from '../../matrix/homeserver.ts';
import type { Commit } from '../../model/changes.ts';
import { HomeserverError, isRefusedByHomeserver } from '../../model/failure.ts';
import { isRoomAlias, isServerName, looksLikeId } from '../../model/identifiers.ts';
import { newJob } from '../../model/jobs.ts';
import type { Database } from '../../store/database.ts';
import { listRooms } from '../../store/rooms.ts';
import { Refusal } from '../../support/refusal.ts';
import { type Operation, operation } from '../operation.ts';
import { options, page, pageSchema } from '../requests.ts';
import { pageOf, roomView } from '../responses.ts';

const joinSchema = z.strictObject({
  via: z.array(z.string().refine(isServerName, 'must be a server name')).max(10).default([]),
});

function joinRefusal(error: unknown, room: string): never {
  if (!(error instanceof HomeserverError)) throw error;
  const cure =
    error.status === 403
      ? ' Invite it first.'
      : error.status === 404 && room.startsWith('!')
        ? ' If the room is on another server, name that in via.'
        : '';
  const message = `The bot cannot join: ${error.message.replace(/\.$/, '')}.${cure}`;
  throw isRefusedByHomeserver(error)
    ? new Refusal(error.status, error.errcode ?? 'M_UNKNOWN', message)
    : new Refusal(502, 'BOTGATE_HOMESERVER_UNAVAILABLE', message);
}

export function roomOperations(
  db: Database,
  catalogue: Catalogue,
  homeserver: Homeserver,
  places: Places,
  commit: Commit,
): Operation[] {
  return [
    operation({
      id: 'listRooms',
      route: 'GET /bots/{id}/rooms',
      summary: 'List the rooms that the bot is in or is joining',
      query: pageSchema,
      result: pageOf(roomView),
      async handle({ params, query: { limit, cursor = '' } }) {
        const rooms = await listRooms(db, catalogue.get(params.id).id, cursor, limit + 1);
        const shown = rooms.map((room) => ({ ...room, updated_at: room.updated_at.toISOString() }));
        return page(shown, limit, ({ room_id }) => room_id);
      },
    }),
    operation({
      id: 'joinRoom',
      route: 'PUT /bots/{id}/rooms/{room}',
      summary: 'Join a room by its ID, its alias or a link',
      body: options(joinSchema),
      result: roomView.pick({ room_id: true, status: true }),
      async handle({ params: { id, room: given }, body }) {
        const bot = catalogue.get(id);
        const link = readLink(given);
        const room = link?.id ?? given;
        if (!looksLikeId('!', room) && !looksLikeId('#', room))
          throw Refusal.invalid('The room must be a room ID, an alias, or a matrix.to link to a room.');
        const via = serversFor(room, [...body.via, ...(link?.via ?? [])]);
        const roomId = await homeserver
          .as(bot.userId)
          .joinAs(profileOf(bot), room, via)
          .catch((error: unknown) => joinRefusal(error, room));
        await settleIn(catalogue, commit, bot.id, roomId);
        return { room_id: roomId, status: 'joined' as const };
      },
    }),
    operation({
      id: 'leaveRoom',
      route: 'DELETE /bots/{id}/rooms/{room}',
      summary: 'Leave a room by its ID or alias, after the answers that are on their way',
      async handle({ params: { id, room } }) {
        const bot = catalogue.get(id);
        const roomId = isRoomAlias(room) ? await places.byAlias(bot, room) : room;
        if (!catalogue.membership(bot.id, roomId))
          throw Refusal.notFound('The bot is in no room with this ID.');
        await commit({
          memberships: [{ botId: bot.id, roomId, status: 'left' }],
          jobs: [newJob(originIn(bot, roomId), { kind: 'leave' })],
        });
      },
    }),
  ];
}
