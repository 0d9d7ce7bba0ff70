import { HomeserverError } from '../matrix/transport.ts';
import {
  Conflict,
  isEmpty,
  mergeChanges,
  retryOnConflict,
  type Assumptions,
  type Changes,
  type Commit,
  type Counter,
} from '../model/changes.ts';
import { readEvent, type RoomEvent } from '../model/event.ts';
import { Outage } from '../store/database.ts';
import type { Metrics } from '../support/metrics.ts';
import { decide, passOf, type DecideParts, type Pass } from './decide.ts';
import { Knowledge, type Facts } from './facts.ts';
import { routeEvent } from './route.ts';

export interface IngestParts extends DecideParts {
  readonly commit: Commit;
  readonly metrics: Metrics;
  readonly onFailure: () => void;
}

// Slow patterns must not keep the process from everything else for a whole transaction.
const RUN_MS = 50;
const COUNTERS_IN_MEMORY = 50_000;
// A wrong guess costs a whole group commit, and with a second replica at work there would be many.
const WARY_MS = 30_000;

/** Turns a transaction's events into committed work, usually with one statement. */
export class Ingest {
  /** As this replica last wrote them. */
  private readonly counters = new Map<string, Counter>();
  private readsUntil = 0;

  constructor(private readonly parts: IngestParts) {}

  /** Fails only if trying again could help: the homeserver repeats a failed transaction for ever, and holds back the rest. */
  async receive(raw: readonly unknown[]): Promise<void> {
    const events = raw.flatMap((item) => readEvent(item) ?? []);
    if (events.length < raw.length)
      this.parts.log.warn({ count: raw.length - events.length }, 'skipped malformed events');
    const { metrics, onFailure } = this.parts;
    metrics.events.inc(raw.length);
    try {
      await metrics.timed('transaction', this.settle(events));
    } catch (error) {
      onFailure();
      throw error;
    }
  }

  private async settle(events: readonly RoomEvent[]): Promise<void> {
    let rest = events;
    try {
      while (rest.length > 0) rest = rest.slice(await retryOnConflict(() => this.commitRun(rest)));
    } catch (error) {
      if (error instanceof Outage || error instanceof Conflict || error instanceof HomeserverError)
        throw error;
      if (rest.length > 1) {
        for (const event of rest) await this.settle([event]);
      } else {
        this.parts.log.error(
          { room: rest[0]?.room_id, event: rest[0]?.event_id, err: error },
          'skipped an event',
        );
      }
    }
  }

  /** The effects of the events up to the first that changes how later ones are routed, one entry for each. */
  private routeRun(events: readonly RoomEvent[], facts: Facts): Changes[] {
    const surroundings = { catalogue: this.parts.catalogue, facts };
    const deadline = performance.now() + RUN_MS;
    const effects: Changes[] = [];
    for (const event of events) {
      const changes = routeEvent(event, surroundings);
      facts.apply(changes);
      effects.push(changes);
      const { memberships, prompts, closedPrompts } = changes;
      if (memberships?.length || prompts?.length || closedPrompts?.length || performance.now() > deadline)
        break;
    }
    return effects;
  }

  /** What the commit can check by itself, in place of a read before it. Undefined unless it is likely to hold. */
  private assumptionsOf({ generation, facts, result }: Pass<Changes[]>): Assumptions | undefined {
    const { assumed, questions, faults } = facts;
    const counters = assumed.counters.flatMap((name) => this.counters.get(name) ?? []);
    const isUnsure =
      assumed.prompts.length + questions.size + faults.length > 0 ||
      counters.length < assumed.counters.length;
    if (isUnsure || Date.now() < this.readsUntil || result.every(isEmpty)) return undefined;
    return { generation, untaken: assumed.once, counters };
  }

  /** Returns how many of the events it has dealt with. */
  private async commitRun(events: readonly RoomEvent[]): Promise<number> {
    const { commit, log } = this.parts;
    const route = (facts: Facts): Changes[] => this.routeRun(events, facts);
    const first = passOf(this.parts, route, new Knowledge(this.counters));
    const assumptions = this.assumptionsOf(first);
    const effects = assumptions ? first.result : await decide(this.parts, route, first);
    const changes = mergeChanges(effects);
    if (isEmpty(changes)) return effects.length;
    try {
      await commit(assumptions ? mergeChanges([changes, { assumptions: [assumptions] }]) : changes);
    } catch (error) {
      this.readsUntil = Date.now() + WARY_MS;
      throw error;
    }
    if (this.counters.size > COUNTERS_IN_MEMORY) this.counters.clear();
    for (const counter of changes.counters ?? []) this.counters.set(counter.name, counter);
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
