import { setTimeout as sleep } from 'node:timers/promises';
import pLimit from 'p-limit';
import { LIMITS } from './limits.ts';

export class OutOfTime extends Error {}

/** The work cannot be done at once, and is to be run again where it keeps nobody waiting. */
export class Postponed extends Error {}

type Result = { readonly value: unknown } | { readonly error: unknown };

interface Account {
  spentMs: number;
  /** By the piece's name, and then by its input. */
  readonly results: Map<string, Map<string, Result>>;
}

/** Slow work takes turns here, and after each turn leaves the event loop to the rest for as long again. */
const slowWork = pLimit(1);

/**
 * The CPU that patterns and templates may take for one event or one answer. The work that calls them is pure, so
 * it is broken off between two pieces and run again later, and finds the results of those that are done. Each
 * bot has an account of its own.
 */
export class Budget {
  static readonly SLICE_MS = 20;
  /** Set while a budget's work runs. That never waits, so no two meet. */
  static current: Budget | undefined;

  /** A piece then gets only a slice of time, and running out of it is no failure yet. */
  isHurried = true;
  private readonly accounts = new Map<string, Account>();
  private botId = '';
  private sliceEnd = 0;
  private mustProgress = false;

  constructor(readonly sender: string) {}

  /** Has the pieces in `work` charged to a bot. */
  static forBot<T>(botId: string, work: () => T): T {
    if (Budget.current) Budget.current.botId = botId;
    return work();
  }

  /** For work that only happens to be done during an event, such as compiling a manifest. */
  static without<T>(work: () => T): T {
    return Budget.during(undefined, work);
  }

  /** Runs one piece, unless its result for this input is known. Throws OutOfTime if the bot has used up its account. */
  static spend<T>(name: string, input: string, piece: () => T): T {
    if (!Budget.current) return piece();
    const result = Budget.current.resultOf(name, input, piece);
    if ('error' in result) throw result.error;
    return result.value as T;
  }

  private static during<T>(budget: Budget | undefined, work: () => T): T {
    const outer = Budget.current;
    Budget.current = budget;
    try {
      return work();
    } finally {
      Budget.current = outer;
    }
  }

  /** One slice of the work. Throws Postponed if that is not enough. */
  slice<T>(work: () => T): T {
    this.sliceEnd = performance.now() + Budget.SLICE_MS;
    this.mustProgress = !this.isHurried;
    return Budget.during(this, work);
  }

  /** Runs the work to its end, in as many slices as it takes. */
  async finish<T>(work: () => T): Promise<T> {
    for (;;) {
      try {
        return this.isHurried ? this.slice(work) : await this.slowSlice(work);
      } catch (error) {
        if (!(error instanceof Postponed)) throw error;
        this.isHurried = false;
      }
    }
  }

  private slowSlice<T>(work: () => T): Promise<T> {
    return new Promise((resolve) => {
      void slowWork(async () => {
        await new Promise(setImmediate);
        const started = performance.now();
        resolve(new Promise((finish) => finish(this.slice(work))));
        await sleep(performance.now() - started);
      });
    });
  }

  private resultOf(name: string, input: string, piece: () => unknown): Result {
    let account = this.accounts.get(this.botId);
    if (!account) this.accounts.set(this.botId, (account = { spentMs: 0, results: new Map() }));
    let results = account.results.get(name);
    if (!results) account.results.set(name, (results = new Map<string, Result>()));
    let result = results.get(input);
    if (result) return result;
    if (account.spentMs >= LIMITS.botCpuMs)
      return {
        error: new OutOfTime(`was not run, as those before it took the bot's whole ${LIMITS.botCpuMs} ms`),
      };

    const started = performance.now();
    if (started > this.sliceEnd && !this.mustProgress) throw new Postponed();
    this.mustProgress = false;
    try {
      result = { value: piece() };
    } catch (error) {
      if (error instanceof Postponed) throw error;
      result = { error };
    }
    account.spentMs += performance.now() - started;
    results.set(input, result);
    return result;
  }
}
