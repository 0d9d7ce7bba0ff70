import { type Changes, mergeChanges } from '../../model/changes.ts';
import type { RoomEvent } from '../../model/event.ts';
import { isUserId, looksLikeId, serverOf } from '../../model/identifiers.ts';
import { newInboxJob, newJob } from '../../model/jobs.ts';
import { asArray, asObject } from '../../support/json.ts';
import { acceptsInviteFrom, type Bot, originIn } from '../bots/bot.ts';
import type { Catalogue } from '../bots/catalogue.ts';
import { sentAt } from './context.ts';

// The inviting server may not have stored its invite yet. A rejection cannot be tried again, so it waits.
const REJECTION_DELAY_MS = 3000;

function showsEncryption({ unsigned }: RoomEvent): boolean {
  return asArray(unsigned?.invite_room_state).some((state) => asObject(state).type === 'm.room.encryption');
}

/** An invite of a user who is no bot yet is kept until they are one. */
function routeEarlyInvite(catalogue: Catalogue, event: RoomEvent): Changes {
  const { state_key: userId = '', room_id: roomId, content } = event;
  if (!isUserId(userId) || !catalogue.isInNamespace(userId)) return {};
  const kept = { ...event, content: { membership: 'invite' }, unsigned: undefined };
  return { earlyInvites: [{ userId, roomId, event: content.membership === 'invite' ? kept : undefined }] };
}

function routeInvite(catalogue: Catalogue, bot: Bot, event: RoomEvent): Changes {
  const { room_id: roomId, sender } = event;
  const origin = originIn(bot, roomId);
  const isAllowed = acceptsInviteFrom(bot, sender);
  // A private room's successor can be entered only by invitation, from whoever upgraded it.
  const predecessor =
    (!isAllowed && bot.active && catalogue.membership(bot.id, roomId)?.predecessor) || undefined;
  if (!isAllowed && !predecessor) {
    const delayMs = serverOf(sender) === serverOf(bot.userId) ? undefined : REJECTION_DELAY_MS;
    return {
      jobs: [
        newJob(origin, { kind: 'leave', reason: 'This bot does not accept invites from you.', delayMs }),
      ],
    };
  }
  const invitedAt = sentAt({ event });
  return {
    memberships: [{ botId: bot.id, roomId, status: 'joining', predecessor, invitedAt, at: invitedAt }],
    jobs: [
      newJob(origin, {
        kind: 'join',
        via: [serverOf(sender)],
        invitedAt,
        isEncrypted: showsEncryption(event),
      }),
    ],
  };
}

/** What a membership event about one of our users calls for. */
function routeMembership(catalogue: Catalogue, event: RoomEvent): Changes {
  const bot = catalogue.findByUserId(event.state_key ?? '');
  if (!bot) return routeEarlyInvite(catalogue, event);
  const { room_id: roomId } = event;
  const origin = originIn(bot, roomId);
  const current = catalogue.membership(bot.id, roomId);
  const row = { botId: bot.id, roomId, at: sentAt({ event }) };

  switch (event.content.membership) {
    case 'invite':
      return routeInvite(catalogue, bot, event);
    case 'join':
      if (bot.stored.deleted) return { jobs: [newJob(origin, { kind: 'leave' })] };
      // Its profile has changed, or the join's own answer came before this.
      if (current?.status === 'joined') return { jobs: [newJob(origin, { kind: 'advertise' })] };
      return {
        memberships: current ? [] : [{ ...row, status: 'joining' }],
        jobs: [
          newInboxJob(roomId, { kind: 'arrive', botId: bot.id, invitedAt: current?.invitedAt ?? undefined }),
        ],
      };
    case 'leave':
    case 'ban':
      return { memberships: [{ ...row, status: 'left' }] };
    default:
      return {};
  }
}

/** Sends a room's bots after it when it is upgraded. Those who are there already have the upgrade confirmed. */
function routeTombstone(catalogue: Catalogue, event: RoomEvent): Changes {
  const { room_id: predecessor, content } = event;
  const roomId = content.replacement_room;
  if (event.state_key !== '' || !looksLikeId('!', roomId) || roomId === predecessor) return {};
  const bots = catalogue.membersOf(predecessor);
  if (bots.length === 0) return {};
  const moves = bots.map((bot): Changes => {
    const status = catalogue.membership(bot.id, roomId)?.status;
    if (status === 'joined') return { jobs: [newInboxJob(roomId, { kind: 'arrive', botId: bot.id })] };
    if (status === 'joining' || !bot.active) return {};
    return {
      memberships: [{ botId: bot.id, roomId, status: 'joining', predecessor }],
      jobs: [newJob(originIn(bot, roomId), { kind: 'join', via: [serverOf(event.sender)] })],
    };
  });
  return mergeChanges([
    { upgrades: [{ roomId: predecessor, successor: roomId, isConfirmed: false }] },
    ...moves,
  ]);
}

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

/** The bot whose join this is, or whose invite, if it accepts that. */
export function newcomerIn(catalogue: Catalogue, event: RoomEvent): Bot | undefined {
  const { type, state_key: userId = '', room_id: roomId, sender, content } = event;
  const member = type === 'm.room.member' ? catalogue.findByUserId(userId) : undefined;
  const bot = member && catalogue.find(member.id, roomId);
  if (!bot?.active) return undefined;
  return content.membership === 'join' || (content.membership === 'invite' && acceptsInviteFrom(bot, sender))
    ? bot
    : undefined;
}
