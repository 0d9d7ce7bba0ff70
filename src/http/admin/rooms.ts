import { z } from 'zod';
import { originIn, profileOf } from '../../engine/bots/bot.ts';
import type { Catalogue } from '../../engine/bots/catalogue.ts';
import type { RoomNames } from '../../engine/bots/room-names.ts';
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
import { flag, options, page, pageSchema } from '../requests.ts';
import { pageOf, roomNameView, roomView } from '../responses.ts';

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

/** An override that was emptied keeps its layer, for the sake of its history. */
function hasOverride(catalogue: Catalogue, botId: string, roomId: string): boolean {
  const layer = catalogue.layersOf(botId).get(catalogue.layerRoom(botId, roomId));
  return Object.keys(layer?.values ?? {}).length > 0;
}

export function roomOperations(
  db: Database,
  catalogue: Catalogue,
  homeserver: Homeserver,
  places: Places,
  roomNames: RoomNames,
  commit: Commit,
): Operation[] {
  return [
    operation({
      id: 'listRooms',
      route: 'GET /bots/{id}/rooms',
      summary: 'List the rooms that the bot is in or is joining',
      query: pageSchema.extend({ names: flag.describe("Adds each room's name and alias.") }),
      result: pageOf(roomView),
      async handle({ params, query: { limit, cursor = '', names } }) {
        const bot = catalogue.get(params.id);
        const rooms = await listRooms(db, bot.id, cursor, limit + 1);
        const { items, next_cursor } = page(rooms, limit, ({ room_id }) => room_id);
        const shown = items.map(async (room) => ({
          ...room,
          updated_at: room.updated_at.toISOString(),
          has_override: hasOverride(catalogue, bot.id, room.room_id),
          ...(names && (await roomNames.of(bot, room.room_id))),
        }));
        return { items: await Promise.all(shown), next_cursor };
      },
    }),
    operation({
      id: 'getRoomName',
      route: 'GET /bots/{id}/rooms/{room}/name',
      summary: 'Read the name and main alias of a room. Both are null unless the bot is in it',
      result: roomNameView,
      async handle({ params: { id, room } }) {
        const bot = catalogue.get(id);
        return roomNames.of(bot, await places.currentRoom(bot, room));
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
