import type { Catalogue } from '../bots/catalogue.ts';
import type { Database } from '../../store/database.ts';
import { readFacts } from '../../store/routing-state.ts';
import { Budget } from '../../support/budget.ts';
import type { Logger } from '../../support/log.ts';
import { Facts, Knowledge } from './routing-state.ts';
import type { Lookups } from './lookups.ts';

export interface DecideParts {
  readonly db: Database;
  readonly catalogue: Catalogue;
  readonly log: Logger;
}

export interface Pass<T> {
  readonly generation: number;
  readonly facts: Facts;
  readonly result: T;
}

export function passOf<T>({ catalogue }: DecideParts, route: (facts: Facts) => T, facts: Facts): Pass<T> {
  return { generation: catalogue.generation, facts, result: route(facts) };
}

/** Makes passes until nothing that one assumed turns out false. For chatter and most commands that is the first. */
export async function confirm<T>(
  { db, catalogue, log }: DecideParts,
  first: Pass<T>,
  nextPass: () => Pass<T> | Promise<Pass<T>>,
): Promise<Pass<T>> {
  for (let pass = first; ; pass = await nextPass()) {
    const { generation, facts } = pass;
    if (pass === first || Object.values(facts.assumed).some((keys) => keys.length > 0)) {
      const stored = await readFacts(db, facts.assumed);
      await catalogue.catchUp(stored.generation);
      // One catch-up is enough: what changes after the events have arrived need not apply to them.
      if (facts.known.learn(facts.assumed, stored) || (pass === first && stored.generation > generation))
        continue;
    }
    if (facts.questions.size === 0) for (const { fields, message } of facts.faults) log.warn(fields, message);
    return pass;
  }
}

/** Routes one event with all the lookups and time that it may have. Nothing but its own room may be waiting for this. */
export async function decide<T>(
  parts: DecideParts & { readonly lookups: Lookups },
  { sender, arrivedAt }: { readonly sender: string; readonly arrivedAt: number },
  route: (facts: Facts) => T,
): Promise<T> {
  const [known, budget] = [new Knowledge(), new Budget(sender)];
  const nextPass = (): Promise<Pass<T>> => budget.finish(() => passOf(parts, route, new Facts(known, true)));
  for (;;) {
    const { facts, result } = await confirm(parts, await nextPass(), nextPass);
    if (facts.questions.size === 0) return result;
    await Promise.all(
      [...facts.questions].map(async ([key, question]) =>
        known.answers.set(key, await parts.lookups.ask(question, arrivedAt)),
      ),
    );
  }
}
