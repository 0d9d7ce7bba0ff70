import pLimit from 'p-limit';
import { KeyedLimit } from './keyed-limit.ts';

/** An answer, a request or a job beyond this takes several times its size in memory while it is worked on. */
export const LARGE_BYTES = 256 * 1024;
const AT_ONCE = 4;

/** Resolves when the caller may hold a large item in memory. It may be called again, and then waits no more. */
export type AwaitRoom = () => Promise<void>;

/** Bounds how many large items the process holds. A bot has one at a time, so it cannot keep the others out. */
export class LargeItems {
  private readonly shared = pLimit(AT_ONCE);
  private readonly own = new KeyedLimit();

  /** Runs work that may turn out to need room for a large item, and frees that room when it ends. */
  async during<T>(botId: string, work: (awaitRoom: AwaitRoom) => Promise<T>): Promise<T> {
    let admitted: Promise<void> | undefined;
    let leave: (() => void) | undefined;
    const awaitRoom: AwaitRoom = () =>
      (admitted ??= new Promise((admit) => {
        const left = new Promise<void>((resolve) => (leave = resolve));
        void this.own.run(botId, () => this.shared(() => (admit(), left)));
      }));
    try {
      return await work(awaitRoom);
    } finally {
      // Nothing may ask for room once there is nobody left to free it.
      admitted ??= Promise.resolve();
      leave?.();
    }
  }
}
