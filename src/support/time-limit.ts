import { createContext, Script } from 'node:vm';
import { Budget, OutOfTime, Postponed } from './budget.ts';
import { asObject } from './json.ts';

const context = createContext({ work: undefined });
const script = new Script('work()');

/** Runs synchronous work, and stops it wherever it is once `ms` have passed. What it was changing may be left broken. */
export function withinTime<T>(ms: number, work: () => T): T {
  context.work = work;
  try {
    return script.runInContext(context, { timeout: Math.max(Math.ceil(ms), 1) }) as T;
  } catch (error) {
    if (asObject(error).code !== 'ERR_SCRIPT_EXECUTION_TIMEOUT') throw error;
    throw new OutOfTime(`took longer than the limit of ${ms} ms`);
  } finally {
    context.work = undefined;
  }
}

const STRIKES = 3;
const REST_MS = 60_000;

/** A time limit for one piece of work that anyone can trigger. Whoever runs it out again and again goes without it for a while. */
export class TimeLimit {
  private strikes: { readonly sender: string | undefined; readonly at: number }[] = [];

  constructor(private readonly ms: number) {}

  /** Throws OutOfTime or, within a budget, Postponed. */
  run<T>(work: () => T): T {
    const { sender, isHurried } = Budget.current ?? {};
    this.strikes = this.strikes.filter(({ at }) => Date.now() - at < REST_MS);
    if (this.strikes.filter((strike) => strike.sender === sender).length >= STRIKES) {
      throw new OutOfTime(
        `is resting for this sender, as it passed the limit of ${this.ms} ms ${STRIKES} times in a minute`,
      );
    }
    try {
      return withinTime(isHurried ? Budget.SLICE_MS : this.ms, work);
    } catch (error) {
      if (!(error instanceof OutOfTime)) throw error;
      if (isHurried) throw new Postponed();
      this.strikes.push({ sender, at: Date.now() });
      throw error;
    }
  }
}
