import type { Counter } from '../../model/changes.ts';
import type { Database } from '../../store/database.ts';
import { readRoutingState } from '../../store/routing-state.ts';
import { Budget } from '../../support/budget.ts';
import type { Logger } from '../../support/log.ts';
import type { Catalogue } from '../bots/catalogue.ts';
import type { Lookups } from './lookups.ts';
import { RoutingState, LoadedState } from './routing-state.ts';

const COUNTERS_IN_MEMORY = 20_000;

/** Routing itself: it does no I/O, and may be run several times. */
type Route<T> = (state: RoutingState) => T;

interface Attempt<T> {
  readonly state: RoutingState;
  readonly result: T;
}

/** Runs routing, loads the state that it turned out to need, and runs it again if that makes a difference. */
export class Router {
  /** The counters as this replica last left them. They spare a person's second command a second attempt. */
  private readonly lastCounters = new Map<string, Counter | undefined>();

  constructor(
    private readonly db: Database,
    private readonly catalogue: Catalogue,
    private readonly lookups: Lookups,
    private readonly isFull: (lane: string) => boolean,
    private readonly log: Logger,
  ) {}

  /** With the database alone. A question for the homeserver throws `Postponed` inside `route`. */
  async withoutLookups<T>(route: Route<T>): Promise<T> {
    const loaded = new LoadedState();
    return (await this.confirm(() => this.attempt(route, loaded, false))).result;
  }

  /** For one event, with all the lookups and time that it may have. Nothing but its own room may be waiting for this. */
  async withLookups<T>(sender: string, arrivedAt: number, route: Route<T>): Promise<T> {
    const [loaded, budget] = [new LoadedState(), new Budget(sender)];
    for (;;) {
      const { state, result } = await this.confirm(() =>
        budget.finish(() => this.attempt(route, loaded, true)),
      );
      if (state.lookupRequests.size === 0) return result;
      await Promise.all(
        [...state.lookupRequests].map(async ([key, question]) =>
          loaded.answers.set(key, await this.lookups.ask(question, arrivedAt)),
        ),
      );
    }
  }

  private attempt<T>(route: Route<T>, loaded: LoadedState, mayAsk: boolean): Attempt<T> {
    const state = new RoutingState(this.catalogue, this.isFull, loaded, this.lastCounters, mayAsk);
    return { state, result: route(state) };
  }

  /** Makes attempts until nothing that one assumed turns out false. For chatter that is the first. */
  private async confirm<T>(next: () => Attempt<T> | Promise<Attempt<T>>): Promise<Attempt<T>> {
    for (let isFirst = true; ; isFirst = false) {
      const attempt = await next();
      const { assumed, guessed, loaded, written, generation, lookupRequests, faults } = attempt.state;
      if (isFirst || Object.values(assumed).some((keys) => keys.length > 0)) {
        const stored = await readRoutingState(this.db, assumed);
        await this.catalogue.catchUp(stored.generation);
        // One catch-up is enough: what changes after the events have arrived need not apply to them.
        if (loaded.learn(assumed, guessed, stored) || (isFirst && stored.generation > generation)) continue;
      }
      if (lookupRequests.size === 0) for (const { fields, message } of faults) this.log.warn(fields, message);
      if (this.lastCounters.size >= COUNTERS_IN_MEMORY) this.lastCounters.clear();
      for (const [name, counter] of written.counters) this.lastCounters.set(name, counter);
      return attempt;
    }
  }
}
