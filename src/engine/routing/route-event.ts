import { dedupeKey } from '../../model/keys.ts';
import type { Bot } from '../bots/bot.ts';
import { isExpired } from '../bots/invocations.ts';
import { isEmpty, mergeChanges, type Changes } from '../../model/changes.ts';
import { identityOf, reactionIn, relationsOf, withoutFallbacks, type RoomEvent } from '../../model/event.ts';
import type { Trigger } from '../../model/invocation.ts';
import { asObject } from '../../support/json.ts';
import { isAsked, routeAnswer } from './match-prompt.ts';
import { botsToHear } from './hearing-bots.ts';
import { routeCommand } from './run-command.ts';
import type { Facts } from './routing-state.ts';
import { routeRoomChange } from './membership.ts';
import { withinQueueLimit } from './overflow.ts';
import { readCommand } from './match-command.ts';
import { sentAt, type Routed, type Scene } from './context.ts';
import { routeWatchers } from './rules-and-listeners.ts';

export interface RouteOptions {
  /** In place of the room's own, for a dry run or for those that could decrypt the event. */
  readonly bots?: readonly Bot[];
  /** Sets this routing apart from others of the same event: for bots that got its key later, or for one that catches up. */
  readonly scope?: string;
  readonly explain?: Scene['explain'];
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
function repairable({ event, facts, bots }: Scene, originalId: string): RoomEvent | undefined {
  const caughtUp = bots.filter(({ id }) =>
    facts.catalogue.membership(id, event.room_id)?.caughtUp?.includes(originalId),
  );
  const scopes = [undefined, ...caughtUp.map(({ id }) => id)];
  if (scopes.some((scope) => facts.isTaken(dedupeKey({ kind: 'ran', eventId: originalId, scope }))))
    return undefined;
  const original = facts.event(bots[0] as Bot, event.room_id, originalId);
  if (original?.sender !== event.sender || original.type !== event.type) return undefined;
  return isExpired(original.origin_server_ts) || relationsOf(original.content).edits ? undefined : original;
}

/** An edit can repair a command that did not run, or a wrong answer to a prompt. */
function routeEdit(scene: Scene, originalId: string): Routed {
  const edited = { ...scene, content: asObject(scene.content['m.new_content']) };
  const reading = readCommand(edited);
  const original = (reading || isAsked(edited)) && repairable(scene, originalId);
  if (!original) return NOTHING;
  const repaired = { ...edited, trigger: triggerOf(original) };
  const { changes, ran } =
    routeAnswer(repaired, reading) ?? (reading ? routeCommand(repaired, reading) : NOTHING);
  return {
    changes: mergeChanges([changes, { once: ran ? [dedupeKey({ kind: 'ran', eventId: originalId })] : [] }]),
    ran,
  };
}

function routeMessage(scene: Scene): Routed {
  const { event, facts, trigger, bots } = scene;
  const { edits } = relationsOf(event.content);
  const reading = edits ? undefined : readCommand(scene);
  const answered = edits ? undefined : routeAnswer(scene, reading);
  if (answered) return answered;
  if (!reading) scene.explain?.('The message is no command.');
  const { changes, ran } = edits ? routeEdit(scene, edits) : reading ? routeCommand(scene, reading) : NOTHING;
  const watched = routeWatchers(scene);
  const all = isEmpty(watched) ? changes : mergeChanges([changes, watched]);
  // A reaction is in the thread of its message, which is worth a lookup only if something comes of it.
  const threadId =
    all.jobs &&
    trigger.anchor &&
    !trigger.threadId &&
    facts.threadOf(bots[0] as Bot, event.room_id, trigger.anchor);
  return threadId ? routeMessage({ ...scene, trigger: { ...trigger, threadId } }) : { changes: all, ran };
}

/** Everything that one plain event calls for. It is nothing if the event has been handled before. */
export function routeEvent(event: RoomEvent, facts: Facts, options: RouteOptions = {}): Changes {
  const { catalogue } = facts;
  const { explain, scope } = options;
  const isSpoken = event.type !== 'm.room.encrypted' && !catalogue.findByUserId(event.sender);
  const bots = isSpoken ? (options.bots ?? botsToHear(event, facts)) : [];
  let said = NOTHING;
  if (bots.length > 0) {
    const [content, roomIds] = [withoutFallbacks(event.content), catalogue.upgrades.lineage(event.room_id)];
    said = routeMessage({ event, content, trigger: triggerOf(event), bots, roomIds, facts, explain });
  }
  const roomChange = event.state_key === undefined || scope ? {} : routeRoomChange(catalogue, event);
  if (isEmpty(said.changes) && isEmpty(roomChange)) return {};

  // Only a command that ran takes the first key, which is how an edit knows not to run it again.
  const ran = dedupeKey({ kind: 'ran', eventId: identityOf(event), scope });
  const seen = dedupeKey({ kind: 'seen', eventId: identityOf(event), scope });
  if ([facts.isTaken(ran), facts.isTaken(seen)].includes(true)) return {};
  return mergeChanges([roomChange, withinQueueLimit(said.changes, facts), { once: [said.ran ? ran : seen] }]);
}
