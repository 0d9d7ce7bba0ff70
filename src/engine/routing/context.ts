import type { Bot } from '../bots/bot.ts';
import type { Asker } from '../../language/commands/access.ts';
import type { Changes } from '../../model/changes.ts';
import type { RoomEvent } from '../../model/event.ts';
import type { Trigger } from '../../model/invocation.ts';
import type { JsonObject } from '../../support/json.ts';
import type { RoutingState } from './routing-state.ts';

/** One person's event, and all that routing may know about it. */
export interface RoutingContext {
  readonly event: RoomEvent;
  /** What the person said: without a reply's quote and, for an edit, the new content. */
  readonly content: JsonObject;
  /** For an edit, the message that was edited. */
  readonly trigger: Trigger;
  readonly bots: readonly Bot[];
  /** The room's ID, and those of the rooms that it has replaced. */
  readonly roomIds: readonly string[];
  readonly state: RoutingState;
  /** Set in a dry run, to hear why things do and do not happen. */
  readonly explain?: (reason: string) => void;
}

export interface Routed {
  readonly changes: Changes;
  /** Whether a command was set going, after which no edit of the message runs one. */
  readonly ran?: boolean;
}

export function askerIn({ event, state, roomIds }: RoutingContext, bot: Bot): Asker {
  const { sender: userId, room_id: roomId } = event;
  return { userId, roomIds, power: () => state.power(bot, roomId, userId) };
}

/** Limits go by when a message was sent, so a backlog does not count as a burst. A time in the future is not believed. */
export function sentAt({ event }: Pick<RoutingContext, 'event'>): number {
  return Math.min(Math.round(event.origin_server_ts), Date.now());
}
