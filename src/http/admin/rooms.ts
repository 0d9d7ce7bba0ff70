import { setTimeout as sleep } from 'node:timers/promises';
import { z } from 'zod';
import type { Commit } from '../../model/changes.ts';
import type { Homeserver } from '../../matrix/homeserver.ts';
import type { Catalogue } from '../../engine/bots/catalogue.ts';
import type { Database } from '../../store/database.ts';
import { originIn, profileOf } from '../../engine/bots/bot.ts';
import { readLink } from '../../language/commands/links.ts';
import { HomeserverError, isRefusedByHomeserver } from '../../model/failure.ts';
import { isServerName, looksLikeId, serverOf } from '../../model/identifiers.ts';
import { newInboxJob, newJob } from '../../model/jobs.ts';
import { listRooms } from '../../store/rooms.ts';
import { Refusal } from '../../support/refusal.ts';
import { operation, type Operation } from '../operation.ts';
import { options, page, pageSchema } from '../requests.ts';
import { pageOf, roomView } from '../responses.ts';

const ARRIVAL_MS = 10_000;

const joinSchema = z.strictObject({
  via: z.array(z.string().refine(isServerName, 'must be a server name')).max(10).default([]),
});

function joinRefusal(error: unknown): never {
  if (!(error instanceof HomeserverError)) throw error;
  const cure =
    error.status === 403
      ? ' Invite it first.'
      : error.status === 404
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
        // Synapse does not try the server that a room's ID names.
        const named = room.startsWith('!') && room.includes(':') ? [serverOf(room)].filter(isServerName) : [];
        const via = [...new Set([...body.via, ...(link?.via ?? []), ...named])];
        const roomId = await homeserver.as(bot.userId).joinAs(profileOf(bot), room, via).catch(joinRefusal);
        await catalogue.refresh();
        const current = catalogue.membership(bot.id, roomId);
        if (current?.status !== 'joined') {
          const invitedAt = current?.invitedAt ?? undefined;
          await commit({
            memberships: [{ botId: bot.id, roomId, status: 'joining', invitedAt }],
            jobs: [newInboxJob(roomId, { kind: 'arrive', botId: bot.id, invitedAt })],
          });
        }
        const isArriving = (): boolean => catalogue.membership(bot.id, roomId)?.status === 'joining';
        for (const end = Date.now() + ARRIVAL_MS; isArriving() && Date.now() < end; await sleep(20))
          await catalogue.refresh();
        return { room_id: roomId, status: 'joined' as const };
      },
    }),
    operation({
      id: 'leaveRoom',
      route: 'DELETE /bots/{id}/rooms/{room}',
      summary: 'Leave a room, after the answers that are on their way',
      async handle({ params: { id, room: roomId } }) {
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
}
