import type { Bot } from '../bots/bot.ts';
import type { Catalogue } from '../bots/catalogue.ts';
import { isExpired } from '../bots/invoke.ts';
import { isEmpty, mergeChanges, type Changes } from '../model/changes.ts';
import { reactionIn, relationsOf, withoutReplyFallback, type RoomEvent } from '../model/event.ts';
import type { Trigger } from '../model/invocation.ts';
import { asObject } from '../support/json.ts';
import { routeAnswer } from './answers.ts';
import { routeCommand } from './commands.ts';
import type { Facts } from './facts.ts';
import { routeRoomChange } from './membership.ts';
import { withinQueueLimit } from './overflow.ts';
import { readCommand } from './reading.ts';
import { sentAt, type Routed, type Scene } from './scene.ts';
import { routeWatchers } from './watchers.ts';

export interface Surroundings {
  readonly catalogue: Catalogue;
  readonly facts: Facts;
  readonly isFull: (lane: string) => boolean;
  /** In place of the room's own, for a dry run or for those that could decrypt the event. */
  readonly bots?: readonly Bot[];
  /** How often the event has been routed before, to bots that got its key sooner. */
  readonly round?: number;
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

/** An edit can repair a command that did not run. */
function routeEdit(scene: Scene, originalId: string): Routed {
  const { event, facts, bots } = scene;
  const edited = { ...scene, content: asObject(event.content['m.new_content']) };
  const reading = readCommand(edited);
  if (!reading || facts.isTaken(originalId)) return NOTHING;
  const original = facts.event(bots[0] as Bot, event.room_id, originalId);
  if (original?.sender !== event.sender || original.type !== event.type) return NOTHING;
  if (isExpired(original.origin_server_ts) || relationsOf(original.content).edits) return NOTHING;
  const { changes, ran } = routeCommand({ ...edited, trigger: triggerOf(original) }, reading);
  return { changes: mergeChanges([changes, { once: ran ? [originalId] : [] }]), ran };
}

function routeMessage(scene: Scene): Routed {
  const { edits } = relationsOf(scene.event.content);
  const reading = edits ? undefined : readCommand(scene);
  const answered = edits ? undefined : routeAnswer(scene, reading);
  if (answered) return answered;
  if (!reading) scene.explain?.('The message is no command.');
  const { changes, ran } = edits ? routeEdit(scene, edits) : reading ? routeCommand(scene, reading) : NOTHING;
  const watched = routeWatchers(scene);
  return { changes: isEmpty(watched) ? changes : mergeChanges([changes, watched]), ran };
}

/** Everything that one plain event calls for. It is nothing if the event has been handled before. */
export function routeEvent(event: RoomEvent, surroundings: Surroundings): Changes {
  const { catalogue, facts, bots = catalogue.botsIn(event.room_id), explain, round, isFull } = surroundings;
  const isHeard =
    bots.length > 0 && event.type !== 'm.room.encrypted' && !catalogue.findByUserId(event.sender);
  const content = withoutReplyFallback(event.content);
  const said = isHeard
    ? routeMessage({ event, content, trigger: triggerOf(event), bots, facts, explain })
    : NOTHING;
  const roomChange = event.state_key === undefined ? {} : routeRoomChange(catalogue, event);
  if (isEmpty(said.changes) && isEmpty(roomChange)) return {};

  // An event's own ID is taken only by a command that ran, which is how an edit knows not to run it again.
  const id = round ? `${event.event_id} ${round}` : event.event_id;
  const names = [id, `${id} seen`] as const;
  if (names.map((name) => facts.isTaken(name)).includes(true)) return {};
  return mergeChanges([
    roomChange,
    withinQueueLimit(said.changes, isFull, facts),
    { once: [names[said.ran ? 0 : 1]] },
  ]);
}
