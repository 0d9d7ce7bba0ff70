import { mergeChanges, type Changes } from '../model/changes.ts';
import { Outage } from './database.ts';

interface Waiting<Result> {
  readonly changes: Changes;
  readonly resolve: (result: Result) => void;
  readonly reject: (error: unknown) => void;
}

// Bounds the size of a statement, as one writer's changes may hold a whole backend answer.
const BATCH_WRITERS = 200;
const PATIENCE_MS = 20;

/** Group commit: whatever arrives while one commit is under way goes into the next. */
export class Writer<Result> {
  private readonly waiting: Waiting<Result>[] = [];
  private flushing = false;
  private isWanted = false;
  private timer: NodeJS.Timeout | undefined;

  constructor(private readonly write: (changes: Changes) => Promise<Result>) {}

  /** Changes that nobody is waiting for get a moment to share the commit of others. */
  commit(changes: Changes, isUrgent = true): Promise<Result> {
    return new Promise((resolve, reject) => {
      this.waiting.push({ changes, resolve, reject });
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
      const batch = this.waiting.splice(0, BATCH_WRITERS);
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
      if (batch.length === 1 || error instanceof Outage) {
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
