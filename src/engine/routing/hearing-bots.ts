import type { Bot } from '../bots/bot.ts';
import type { Membership } from '../../model/changes.ts';
import type { RoomEvent } from '../../model/event.ts';
import { serverOf } from '../../model/identifiers.ts';
import type { RoutingState } from './routing-state.ts';

// How far another server's clock may be ahead, and so how long after a bot's return its events are in doubt.
const SKEW_MS = 30_000;

/** By the catalogue's array of a room's bots, which it replaces whenever a membership there changes. */
const pasts = new WeakMap<readonly Bot[], readonly Membership[]>();

function hasMissed(
  { absence, caughtUp }: Membership,
  bot: Bot,
  event: RoomEvent,
  state: RoutingState,
): boolean {
  if (caughtUp?.includes(event.event_id)) return true;
  if (!absence) return false;
  const [[from, until], at] = [absence, event.origin_server_ts];
  const isRemote = serverOf(event.sender) !== serverOf(bot.userId);
  if (at < from || at > until + (isRemote ? SKEW_MS : 0)) return false;
  const membership = state.membershipAt(bot, event);
  return membership === undefined ? at < until : membership !== 'join' && membership !== 'invite';
}

/**
 * The bots that are to hear a pushed event. A homeserver may push what was said while a bot was out of the room,
 * and what it has caught up on already. Unless one is left out, this is the catalogue's own array.
 */
export function botsToHear(event: RoomEvent, state: RoutingState): readonly Bot[] {
  const { catalogue } = state;
  const bots = catalogue.botsIn(event.room_id);
  let past = pasts.get(bots);
  if (!past) {
    past = bots
      .flatMap(({ id }) => catalogue.membership(id, event.room_id) ?? [])
      .filter(({ absence, caughtUp }) => absence || caughtUp?.length);
    pasts.set(bots, past);
  }
  const deaf = past.filter((one) =>
    hasMissed(one, bots.find(({ id }) => id === one.botId) as Bot, event, state),
  );
  return deaf.length === 0 ? bots : bots.filter(({ id }) => !deaf.some(({ botId }) => botId === id));
}
