import pLimit from 'p-limit';
import { mergeChanges, type Changes } from '../model/changes.ts';
import { isDatabaseAway } from '../model/failure.ts';
import { roughSize } from '../support/json.ts';
import { LARGE_BYTES } from '../support/large-items.ts';

interface Waiting<Result> {
  readonly changes: Changes;
  readonly size: number;
  readonly resolve: (result: Result) => void;
  readonly reject: (error: unknown) => void;
}

const BATCH_WRITERS = 200;
const BATCH_BYTES = 4 * LARGE_BYTES;
// Of the pool's connections, the others are left to the group commit and to reads.
const LARGE_AT_ONCE = 2;
const PATIENCE_MS = 20;
// Two writers of one row can each be right, though a statement that holds both is not.
const ROW_WRITTEN_TWICE = '21000';

/** Group commit: whatever arrives while one commit is under way goes into the next. */
export class GroupCommit<Result> {
  private readonly waiting: Waiting<Result>[] = [];
  private readonly large = pLimit(LARGE_AT_ONCE);
  private flushing = false;
  private isWanted = false;
  private timer: NodeJS.Timeout | undefined;

  constructor(private readonly write: (changes: Changes) => Promise<Result>) {}

  /** Changes that nobody is waiting for get a moment to share the commit of others. */
  commit(changes: Changes, isUrgent = true): Promise<Result> {
    const size = roughSize(changes);
    // Postgres takes its time over a large statement, and the others must not wait for that.
    if (size > LARGE_BYTES) return this.large(() => this.write(changes));
    return new Promise((resolve, reject) => {
      this.waiting.push({ changes, size, resolve, reject });
      if (isUrgent) this.wake();
      else this.timer ??= setTimeout(() => this.wake(), PATIENCE_MS);
    });
  }

  private wake(): void {
    this.isWanted = true;
    if (this.flushing) return;
    this.flushing = true;
    setImmediate(() => void this.flush());
  }

  private async flush(): Promise<void> {
    while (this.isWanted) {
      let room = BATCH_BYTES;
      const end = this.waiting.findIndex(({ size }, i) => i === BATCH_WRITERS || (room -= size) < 0);
      const batch = this.waiting.splice(0, end < 0 ? Infinity : end);
      this.isWanted = this.waiting.length > 0;
      clearTimeout(this.timer);
      this.timer = undefined;
      await this.writeBatch(batch);
    }
    this.flushing = false;
  }

  private async writeBatch(batch: readonly Waiting<Result>[]): Promise<void> {
    try {
      const result = await this.write(mergeChanges(batch.map(({ changes }) => changes)));
      for (const { resolve } of batch) resolve(result);
    } catch (error) {
      if (batch.length === 1 || (isDatabaseAway(error) && error.code !== ROW_WRITTEN_TWICE)) {
        for (const { reject } of batch) reject(error);
        return;
      }
      // One writer's conflict or bad data must not fail the others.
      const half = Math.ceil(batch.length / 2);
      await this.writeBatch(batch.slice(0, half));
      await this.writeBatch(batch.slice(half));
    }
  }
}
