import { acceptsInviteFrom, originIn } from '../bots/bot.ts';
import type { Catalogue } from '../bots/catalogue.ts';
import { mergeChanges, type Changes } from '../model/changes.ts';
import type { RoomEvent } from '../model/event.ts';
import { looksLikeId, serverOf } from '../model/identifiers.ts';
import { newJob } from '../model/jobs.ts';
import { asArray, asObject } from '../support/json.ts';

/** What a membership event about one of our bots calls for. */
function routeMembership(catalogue: Catalogue, event: RoomEvent): Changes {
  const bot = catalogue.findByUserId(event.state_key ?? '');
  if (!bot) return {};
  const { room_id: roomId, sender } = event;
  const origin = originIn(bot, roomId);
  const current = catalogue.membership(bot.id, roomId);
  const row = { botId: bot.id, roomId };

  switch (event.content.membership) {
    case 'invite': {
      const isAllowed = acceptsInviteFrom(bot, sender);
      // A private room's successor can be entered only by invitation, from whoever upgraded it.
      const predecessor = (!isAllowed && bot.active && current?.predecessor) || undefined;
      if (!isAllowed && !predecessor) {
        return {
          jobs: [newJob(origin, { kind: 'leave', reason: 'This bot does not accept invites from you.' })],
        };
      }
      const isEncrypted = asArray(event.unsigned?.invite_room_state).some(
        (state) => asObject(state).type === 'm.room.encryption',
      );
      return {
        memberships: [{ ...row, status: 'joining', predecessor }],
        jobs: [newJob(origin, { kind: 'join', via: [serverOf(sender)], predecessor, isEncrypted })],
      };
    }
    case 'join':
      if (bot.stored.deleted) return { jobs: [newJob(origin, { kind: 'leave' })] };
      return {
        memberships: current?.status === 'joined' ? [] : [{ ...row, status: 'joined' }],
        jobs: [
          newJob(origin, { kind: 'advertise', recheck: true }),
          ...(asObject(event.unsigned?.prev_content).membership === 'join'
            ? []
            : [newJob(origin, { kind: 'prepare' })]),
        ],
      };
    case 'leave':
    case 'ban':
      return { memberships: [{ ...row, status: 'left' }] };
    default:
      return {};
  }
}

/** Sends a room's bots after it when it is upgraded. */
function routeTombstone(catalogue: Catalogue, event: RoomEvent): Changes {
  const roomId = event.content.replacement_room;
  if (event.state_key !== '' || !looksLikeId('!', roomId)) return {};
  const predecessor = event.room_id;
  return mergeChanges(
    catalogue
      .botsIn(predecessor)
      .filter((bot) => catalogue.membership(bot.id, roomId)?.status !== 'joined')
      .map((bot) => ({
        memberships: [{ botId: bot.id, roomId, status: 'joining', predecessor }],
        jobs: [newJob(originIn(bot, roomId), { kind: 'join', via: [serverOf(event.sender)], predecessor })],
      })),
  );
}

/** Disabled bots are included, as their answers may still be on their way. */
function routeEncryption(catalogue: Catalogue, { room_id: roomId }: RoomEvent): Changes {
  const bots = catalogue.membersOf(roomId);
  return {
    encryption: bots.map(({ id }) => ({ botId: id, roomId, encrypted: true })),
    jobs: bots.map((bot) => newJob(originIn(bot, roomId), { kind: 'prepare' })),
  };
}

/** What a state event means for the bots' own place in a room. */
export function routeRoomChange(catalogue: Catalogue, event: RoomEvent): Changes {
  if (event.type === 'm.room.member') return routeMembership(catalogue, event);
  if (event.type === 'm.room.tombstone') return routeTombstone(catalogue, event);
  if (event.type === 'm.room.encryption' && event.state_key === '') return routeEncryption(catalogue, event);
  if (event.type !== 'm.room.power_levels') return {};
  // A bot may just have gained the power to publish its commands, or to withdraw them.
  const jobs = catalogue
    .membersOf(event.room_id)
    .map((bot) => newJob(originIn(bot, event.room_id), { kind: 'advertise' }));
  return { jobs };
}
