import type { PushClock } from '../../matrix/push-clock.ts';
import {
  type Changes,
  type Commit,
  Conflict,
  isEmpty,
  mergeChanges,
  retryOnConflict,
} from '../../model/changes.ts';
import { isSoftFailed, readEvent, type RoomEvent } from '../../model/event.ts';
import { faultOf } from '../../model/failure.ts';
import { Budget, Postponed } from '../../support/budget.ts';
import type { Logger } from '../../support/log.ts';
import { toInbox } from './inbox.ts';
import { RoomIndex } from './room-index.ts';
import { routeEvent } from './route-event.ts';
import type { Router } from './router.ts';
import type { RoutingState } from './routing-state.ts';

// Routing must not keep the process from everything else for a whole transaction.
const RUN_MS = 30;
// A room whose events take longer than this in one transaction has the rest of them routed in its inbox.
const ROOM_MS = 100;

/** How long each room's events have taken so far. Infinity sends all of them to its inbox. */
type RoomTimes = Map<string, number>;

/** Turns a transaction's events into committed work, usually with one read and one commit. It never waits for the homeserver. */
export class Ingest {
  constructor(
    private readonly router: Router,
    private readonly commit: Commit,
    private readonly pushes: PushClock,
    private readonly log: Logger,
  ) {}

  /** Fails only if trying again could help: the homeserver repeats a failed transaction for ever, and holds back the rest. */
  async receive(raw: readonly unknown[]): Promise<void> {
    const arrivedAt = Date.now();
    const events = raw.flatMap((item) => readEvent(item) ?? []);
    if (events.length < raw.length)
      this.log.warn({ count: raw.length - events.length }, 'skipped malformed events');
    await this.settle(
      events.filter((event) => !isSoftFailed(event)),
      new Map(),
    );
    this.pushes.note(events, arrivedAt);
  }

  private async settle(events: readonly RoomEvent[], times: RoomTimes): Promise<void> {
    let rest = events;
    try {
      while (rest.length > 0) rest = rest.slice(await retryOnConflict(() => this.commitRun(rest, times)));
    } catch (error) {
      if (error instanceof Conflict || faultOf(error) === 'away') throw error;
      const [event] = rest as [RoomEvent];
      if (rest.length > 1) for (const one of rest) await this.settle([one], times);
      // In the inbox it is tried again, or set aside with its cause.
      else if (times.get(event.room_id) !== Infinity)
        await this.settle(rest, new Map([[event.room_id, Infinity]]));
      else
        this.log.error(
          { room: event.room_id, event: event.event_id, err: error },
          'cannot even store an event, and skipped it',
        );
    }
  }

  /** Routes an event now if that takes no lookup and little time, and if none of its room is waiting before it. */
  private admit(event: RoomEvent, state: RoutingState, times: RoomTimes): Changes {
    const { catalogue } = state;
    const { room_id: roomId, state_key: stateKey } = event;
    const isOwn = stateKey === undefined && catalogue.findByUserId(event.sender);
    if (isOwn && !RoomIndex.of(catalogue.botsIn(roomId)).hasOwnListeners) return {};
    if (event.type === 'm.room.encrypted') {
      // A redacted event has no ciphertext left.
      const isReadable = stateKey === undefined && typeof event.content.ciphertext === 'string';
      const mayBeRead =
        catalogue.botsIn(roomId).some(({ manifest }) => manifest.encryption) || state.hasInbox(roomId);
      return isReadable && mayBeRead ? toInbox(event, state) : {};
    }
    const spentMs = times.get(roomId) ?? 0;
    if (spentMs > ROOM_MS || state.hasInbox(roomId)) return toInbox(event, state);
    const started = performance.now();
    try {
      return new Budget(event.sender).slice(() => routeEvent(event, state));
    } catch (error) {
      if (!(error instanceof Postponed)) throw error;
      return toInbox(event, state);
    } finally {
      times.set(roomId, spentMs + performance.now() - started);
    }
  }

  /** The effects of the events up to the first that changes how later ones are routed, one entry for each. */
  private routeRun(events: readonly RoomEvent[], state: RoutingState, times: RoomTimes): Changes[] {
    const deadline = performance.now() + RUN_MS;
    const effects: Changes[] = [];
    for (const event of events) {
      const changes = this.admit(event, state, times);
      state.apply(changes);
      effects.push(changes);
      const { memberships, upgrades, prompts, closedPrompts } = changes;
      if (
        memberships?.length ||
        upgrades?.length ||
        prompts?.length ||
        closedPrompts?.length ||
        performance.now() > deadline
      )
        break;
    }
    return effects;
  }

  /** Returns how many of the events it has dealt with. */
  private async commitRun(events: readonly RoomEvent[], times: RoomTimes): Promise<number> {
    const { commit, log } = this;
    const effects = await this.router.withoutLookups((state) => this.routeRun(events, state, times));
    const changes = mergeChanges(effects);
    if (isEmpty(changes)) return effects.length;
    await commit(changes);
    // The work that this has started goes out before the acknowledgement, for which nobody is waiting.
    await new Promise(setImmediate);
    for (const { id, botId, roomId, trigger, status } of changes.invocations ?? []) {
      const level = status === 'pending' ? 'debug' : 'info';
      log[level](
        { bot: botId, room: roomId, event: trigger?.eventId, invocation: id, status },
        'invocation recorded',
      );
    }
    return effects.length;
  }
}
