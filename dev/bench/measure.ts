export const ROUNDS = 5;

export function quantile(values: readonly number[], share: number): number {
  return (
    values.toSorted((a, b) => a - b)[Math.min(Math.floor(values.length * share), values.length - 1)] ?? NaN
  );
}

export const median = (values: readonly number[]): number => quantile(values, 0.5);

/** Gives each contender a turn in each round, so that a slow spell of the machine hits all. The first round is a warm-up. */
export async function alternate<Contender, Result>(
  contenders: readonly Contender[],
  measure: (contender: Contender) => Promise<Result>,
  rounds = ROUNDS,
): Promise<Result[][]> {
  const results = contenders.map((): Result[] => []);
  for (let round = 0; round <= rounds; round++) {
    for (const [i, contender] of contenders.entries()) {
      const result = await measure(contender);
      if (round > 0) results[i]?.push(result);
    }
  }
  return results;
}

const ANSWER_MS = 180_000;

/** maubot puts a quote of the command in front of an answer. */
const lastLine = (body: string): string => body.slice(body.lastIndexOf('\n') + 1);

/** Pairs commands with their answers. An answer that is missing or comes twice fails the run. */
export class Ledger {
  private readonly open = new Map<string, () => void>();
  private count = 0;
  private lastAnswerAt = Date.now();

  constructor(private readonly name: string) {
    setInterval(() => {
      if (this.open.size > 0 && Date.now() - this.lastAnswerAt > ANSWER_MS)
        throw new Error(`${name} has left ${this.open.size} commands unanswered.`);
    }, 5000).unref();
  }

  /** Sends a command with a text of its own, and resolves when that text comes back. */
  ask(send: (text: string) => unknown): Promise<void> {
    const text = `n${this.count++}`;
    if (this.open.size === 0) this.lastAnswerAt = Date.now();
    return new Promise((resolve, reject) => {
      this.open.set(text, resolve);
      Promise.resolve(send(text)).catch(reject);
    });
  }

  expects(body: string): boolean {
    return this.open.has(lastLine(body));
  }

  hear(body: string): void {
    const text = lastLine(body);
    const answered = this.open.get(text);
    if (!answered) throw new Error(`${this.name} has said "${body}", which answers no open command.`);
    this.open.delete(text);
    this.lastAnswerAt = Date.now();
    answered();
  }
}

/** The time in ms of each of `count` calls, made one after another. */
export async function delaysOf(count: number, call: (index: number) => Promise<unknown>): Promise<number[]> {
  const delays: number[] = [];
  for (let i = 0; i < count; i++) {
    const started = performance.now();
    await call(i);
    delays.push(performance.now() - started);
  }
  return delays;
}

/** Calls a second, with `atOnce` callers that each make one call after another for about `ms`. */
export async function rateOf(
  ms: number,
  atOnce: number,
  call: (caller: number, turn: number) => Promise<unknown>,
): Promise<number> {
  const started = performance.now();
  let calls = 0;
  const caller = async (_: unknown, index: number): Promise<void> => {
    for (let turn = 0; performance.now() - started < ms; calls++) await call(index, turn++);
  };
  await Promise.all(Array.from({ length: atOnce }, caller));
  return (calls / (performance.now() - started)) * 1000;
}

/** The median of each contender's rounds. */
export function byName(names: readonly string[], rounds: readonly number[][]): Finding['figures'] {
  return Object.fromEntries(names.map((name, i) => [name, median(rounds[i] ?? [])]));
}

export interface Finding {
  readonly work: string;
  readonly unit: string;
  readonly figures: Readonly<Record<string, number>>;
  /** The first figure divided by the one named, and the bound that it should keep. */
  readonly ratios?: readonly { readonly to: string; readonly least?: number; readonly most?: number }[];
}
