import { type Changes, isEmpty, mergeChanges } from '../../model/changes.ts';
import {
  identityOf,
  reactionIn,
  relationsOf,
  type RoomEvent,
  withEdit,
  withoutFallbacks,
} from '../../model/event.ts';
import type { Trigger } from '../../model/invocation.ts';
import { dedupeKey } from '../../model/keys.ts';
import { asObject } from '../../support/json.ts';
import { type Bot, hasOwnListeners } from '../bots/bot.ts';
import { isExpired, withEvent } from '../bots/invocations.ts';
import { type Routed, type RoutingContext, sentAt } from './context.ts';
import { botsToHear } from './hearing-bots.ts';
import { matchCommand } from './match-command.ts';
import { isAsked, routeAnswer } from './match-prompt.ts';
import { newcomerIn, routeRoomChange } from './membership.ts';
import { withinQueueLimit } from './overflow.ts';
import { RoomIndex } from './room-index.ts';
import type { RoutingState } from './routing-state.ts';
import { routeOwnListeners, routeRulesAndListeners } from './rules-and-listeners.ts';
import { routeCommand } from './run-command.ts';

export interface RouteOptions {
  /** In place of the room's own, for a dry run or for those that could decrypt the event. */
  readonly bots?: readonly Bot[];
  /** Sets this routing apart from others of the same event: for bots that got its key later, or for one that catches up. */
  readonly scope?: string;
  readonly explain?: RoutingContext['explain'];
}

const NOTHING: Routed = { changes: {} };

export function triggerOf(event: RoomEvent): Trigger {
  const { threadId, replyTo } = relationsOf(event.content);
  return {
    sender: event.sender,
    eventId: event.event_id,
    threadId,
    replyTo,
    sentAt: sentAt({ event }),
    anchor: reactionIn(event)?.eventId,
  };
}

/** The message that an edit replaces, if it is its sender's own and recent, and has set nothing going. */
function repairable({ event, state, bots }: RoutingContext, originalId: string): RoomEvent | undefined {
  const caughtUp = bots.filter(({ id }) =>
    state.catalogue.membership(id, event.room_id)?.caughtUp?.includes(originalId),
  );
  const scopes = [undefined, ...caughtUp.map(({ id }) => id)];
  if (scopes.some((scope) => state.isTaken(dedupeKey({ kind: 'ran', eventId: originalId, scope }))))
    return undefined;
  const original = state.event(bots[0] as Bot, event.room_id, originalId);
  if (original?.sender !== event.sender || original.type !== event.type) return undefined;
  return isExpired(original.origin_server_ts) || relationsOf(original.content).edits ? undefined : original;
}

/** An edit can repair a command that did not run, or a wrong answer to a prompt. */
function routeEdit(context: RoutingContext, originalId: string): Routed {
  const edited = { ...context, content: asObject(context.content['m.new_content']) };
  const match = matchCommand(edited);
  const original = (match || isAsked(edited)) && repairable(context, originalId);
  if (!original) return NOTHING;
  const repaired = { ...edited, trigger: triggerOf(original) };
  const { changes, ran } = routeAnswer(repaired, match) ?? (match ? routeCommand(repaired, match) : NOTHING);
  return {
    changes: mergeChanges([
      withEvent(changes, withEdit(original, context.event)),
      { dedupeKeys: ran ? [dedupeKey({ kind: 'ran', eventId: originalId })] : [] },
    ]),
    ran,
  };
}

function routeMessage(context: RoutingContext): Routed {
  const { event, state, trigger, bots } = context;
  const { edits } = relationsOf(event.content);
  const match = edits ? undefined : matchCommand(context);
  const answered = edits ? undefined : routeAnswer(context, match);
  if (answered) return answered;
  if (!match) context.explain?.('The message is no command.');
  const { changes, ran } = edits ? routeEdit(context, edits) : match ? routeCommand(context, match) : NOTHING;
  const fromRules = routeRulesAndListeners(context);
  const all = isEmpty(fromRules) ? changes : mergeChanges([changes, fromRules]);
  // A reaction is in the thread of its message, which is worth a lookup only if something comes of it.
  const threadId =
    all.jobs &&
    trigger.anchor &&
    !trigger.threadId &&
    state.threadOf(bots[0] as Bot, event.room_id, trigger.anchor);
  return threadId ? routeMessage({ ...context, trigger: { ...trigger, threadId } }) : { changes: all, ran };
}

/** What the bots make of an event. Those of the gateway's own bots, and a bot's own invite, reach only listeners with `own`. */
function routeSaid(
  event: RoomEvent,
  state: RoutingState,
  { bots: given, scope, explain }: RouteOptions,
): Routed {
  const { catalogue } = state;
  const contextFor = (bots: readonly Bot[]): RoutingContext => ({
    event,
    content: withoutFallbacks(event.content),
    trigger: triggerOf(event),
    bots,
    roomIds: catalogue.upgrades.lineage(event.room_id),
    state,
    explain,
  });
  const newcomer = scope ? undefined : newcomerIn(catalogue, event);
  const isOwn = catalogue.findByUserId(event.sender) !== undefined;
  const isHeard = !isOwn || given || RoomIndex.of(catalogue.botsIn(event.room_id)).hasOwnListeners;
  const bots = isHeard ? (given ?? botsToHear(event, state)) : [];
  const { changes, ran } = isOwn || bots.length === 0 ? NOTHING : routeMessage(contextFor(bots));
  const others = newcomer && !bots.some(({ id }) => id === newcomer.id) ? [newcomer] : [];
  const listening = [...(isOwn ? bots : []), ...others].filter(hasOwnListeners);
  const all =
    listening.length > 0 ? mergeChanges([changes, routeOwnListeners(contextFor(listening))]) : changes;
  return { changes: withEvent(all, event), ran };
}

/** Everything that one plain event calls for. It is nothing if the event has been handled before. */
export function routeEvent(event: RoomEvent, state: RoutingState, options: RouteOptions = {}): Changes {
  const { catalogue } = state;
  const { scope } = options;
  const roomChange = event.state_key === undefined || scope ? {} : routeRoomChange(catalogue, event);
  const said = event.type === 'm.room.encrypted' ? NOTHING : routeSaid(event, state, options);
  if (isEmpty(said.changes) && isEmpty(roomChange)) return {};

  // Only a command that ran takes the first key, which is how an edit knows not to run it again.
  const ran = dedupeKey({ kind: 'ran', eventId: identityOf(event), scope });
  const seen = dedupeKey({ kind: 'seen', eventId: identityOf(event), scope });
  if ([state.isTaken(ran), state.isTaken(seen)].includes(true)) return {};
  return mergeChanges([
    roomChange,
    withinQueueLimit(said.changes, state),
    { dedupeKeys: [said.ran ? ran : seen] },
  ]);
}
