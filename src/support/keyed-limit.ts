import pLimit, { type LimitFunction } from 'p-limit';

/** Limits how many tasks run at once under each key. A key that is not in use takes no memory. */
export class KeyedLimit {
  private readonly queues = new Map<string, { readonly limit: LimitFunction; users: number }>();

  constructor(private readonly atOnce = 1) {}

  async run<T>(key: string, task: () => Promise<T>): Promise<T> {
    let queue = this.queues.get(key);
    if (!queue) this.queues.set(key, (queue = { limit: pLimit(this.atOnce), users: 0 }));
    queue.users++;
    try {
      return await queue.limit(task);
    } finally {
      if (--queue.users === 0) this.queues.delete(key);
    }
  }
}
