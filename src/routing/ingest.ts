import type { Catalogue } from '../bots/catalogue.ts';
import {
  Conflict,
  isEmpty,
  mergeChanges,
  retryOnConflict,
  type Changes,
  type Commit,
} from '../model/changes.ts';
import { readEvent, type RoomEvent } from '../model/event.ts';
import { Outage, type Database } from '../store/database.ts';
import { readFacts } from '../store/facts.ts';
import type { Logger } from '../support/log.ts';
import { routeEvent } from './route.ts';

export interface IngestParts {
  readonly db: Database;
  readonly catalogue: Catalogue;
  readonly commit: Commit;
  readonly log: Logger;
}

/** Turns a transaction's events into committed work, usually with one read and one write. */
export class Ingest {
  constructor(private readonly parts: IngestParts) {}

  /** Fails only if trying again could help: the homeserver repeats a failed transaction for ever, and holds back the rest. */
  async receive(raw: readonly unknown[]): Promise<void> {
    const events = raw.flatMap((item) => readEvent(item) ?? []);
    if (events.length < raw.length)
      this.parts.log.warn({ count: raw.length - events.length }, 'skipped malformed events');
    await this.settle(events);
  }

  private async settle(events: readonly RoomEvent[]): Promise<void> {
    let rest = events;
    try {
      while (rest.length > 0) rest = rest.slice(await retryOnConflict(() => this.commitRun(rest)));
    } catch (error) {
      if (error instanceof Outage || error instanceof Conflict) throw error;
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

  /** Commits the events up to the first that changes how later ones are routed. Returns how many those were. */
  private async commitRun(events: readonly RoomEvent[]): Promise<number> {
    const { db, catalogue, commit, log } = this.parts;
    const facts = await readFacts(db, { once: events.map((event) => event.event_id) });
    await catalogue.catchUp(facts.generation);

    const taken = new Set(facts.taken);
    const effects: Changes[] = [];
    let count = 0;
    for (const event of events) {
      count++;
      const changes = taken.has(event.event_id) ? {} : routeEvent(catalogue, event);
      if (isEmpty(changes)) continue;
      const once = changes.once ?? [event.event_id];
      for (const name of once) taken.add(name);
      effects.push({ ...changes, once });
      if (changes.memberships?.length) break;
    }
    if (effects.length === 0) return count;

    const changes = mergeChanges(effects);
    await commit(changes);
    for (const { id, botId, roomId, trigger, status } of changes.invocations ?? []) {
      const level = status === 'pending' ? 'debug' : 'info';
      log[level](
        { bot: botId, room: roomId, event: trigger.eventId, invocation: id, status },
        'invocation recorded',
      );
    }
    return count;
  }
}
