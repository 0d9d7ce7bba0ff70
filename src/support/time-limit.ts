import { createContext, Script } from 'node:vm';
import { asObject } from './json.ts';

export class OutOfTime extends Error {}

const context = createContext({ work: undefined });
const script = new Script('work()');

/** Runs synchronous work, and stops it wherever it is once `ms` have passed. What it was changing may be left broken. */
function withinTime<T>(ms: number, work: () => T): T {
  context.work = work;
  try {
    return script.runInContext(context, { timeout: ms }) as T;
  } catch (error) {
    if (asObject(error).code !== 'ERR_SCRIPT_EXECUTION_TIMEOUT') throw error;
    throw new OutOfTime(`took longer than the limit of ${ms} ms`);
  } finally {
    context.work = undefined;
  }
}

const STRIKES = 3;
const REST_MS = 60_000;

/** A time limit for one piece of work that anyone can trigger. If it runs out again and again, the work rests a while. */
export class TimeLimit {
  private strikes: number[] = [];

  constructor(private readonly ms: number) {}

  run<T>(work: () => T): T {
    this.strikes = this.strikes.filter((at) => Date.now() - at < REST_MS);
    if (this.strikes.length >= STRIKES) {
      throw new OutOfTime(`is resting, as it passed the limit of ${this.ms} ms ${STRIKES} times in a minute`);
    }
    try {
      return withinTime(this.ms, work);
    } catch (error) {
      if (error instanceof OutOfTime) this.strikes.push(Date.now());
      throw error;
    }
  }
}
