const KEYS_IN_MEMORY = 10_000;

/** A rate for each key, which may be exceeded by a burst after a rest. */
export class Allowance {
  /** When each key's allowance will be whole again, if it takes no more. */
  private readonly restedAt = new Map<string, number>();
  private readonly costMs: number;

  constructor(
    perSecond: number,
    private readonly burst: number,
  ) {
    this.costMs = 1000 / perSecond;
  }

  /** How long it is until the key may take one more. */
  waitMs(key: string, now = performance.now()): number {
    return Math.max((this.restedAt.get(key) ?? now) - now - (this.burst - 1) * this.costMs, 0);
  }

  /** Takes one, even ahead of time. Returns how far ahead that is. */
  take(key: string, now = performance.now()): number {
    const { restedAt } = this;
    const waitMs = this.waitMs(key, now);
    if (restedAt.size >= KEYS_IN_MEMORY && !restedAt.has(key))
      for (const [other, at] of restedAt) if (at < now) restedAt.delete(other);
    restedAt.set(key, Math.max(restedAt.get(key) ?? now, now) + this.costMs);
    return waitMs;
  }
}
