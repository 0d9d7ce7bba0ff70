import type { Bot } from '../../engine/bots/bot.ts';
import { KeyedLimit } from '../../support/keyed-limit.ts';
import { LIMITS } from '../../support/limits.ts';
import { RateLimited } from '../../support/refusal.ts';
import { briefTurn } from '../../support/turns.ts';

// A homeserver works on few requests at a time, so more than these would only stand in the way of other bots'.
const AT_THE_HOMESERVER = 4;
const SLOW_MS = 1000;
const BUSY_RETRY_MS = 250;
const BOTS_IN_MEMORY = 10_000;

interface Usage {
  running: number;
  /** When the bot's allowance will be whole again, if it makes no more requests. */
  restedAt: number;
}

/** Limits each bot's requests to the Matrix API, in rate and at once. No bot's use counts against another. */
export class RequestLimit {
  private readonly usages = new Map<string, Usage>();
  private readonly turns = new KeyedLimit(AT_THE_HOMESERVER);

  /** Throws a 429 in place of running `work` if the bot is over a limit. */
  async admit<T>(bot: Bot, work: () => Promise<T>): Promise<T> {
    const now = performance.now();
    const usage = this.usageOf(keyOf(bot), now);
    const costMs = 1000 / LIMITS.requestsPerSecond;
    const restedAt = Math.max(usage.restedAt, now) + costMs;
    const earlyMs = restedAt - now - LIMITS.requestBurst * costMs;
    if (usage.running >= LIMITS.requestsAtOnce)
      throw new RateLimited(
        `The bot has reached the limit of ${LIMITS.requestsAtOnce} requests at once.`,
        BUSY_RETRY_MS,
      );
    if (earlyMs > 0)
      throw new RateLimited(
        `The bot has reached the limit of ${LIMITS.requestsPerSecond} requests a second, after a burst of ${LIMITS.requestBurst}.`,
        earlyMs + BUSY_RETRY_MS,
      );
    usage.restedAt = restedAt;
    usage.running++;
    try {
      return await work();
    } finally {
      usage.running--;
    }
  }

  /** Makes a request to the homeserver when the bot has few others there. */
  inTurn<T>(bot: Bot, request: () => Promise<T>): Promise<T> {
    return briefTurn((hold) => this.turns.run(keyOf(bot), hold), SLOW_MS, request);
  }

  private usageOf(key: string, now: number): Usage {
    let usage = this.usages.get(key);
    if (usage) return usage;
    if (this.usages.size >= BOTS_IN_MEMORY) {
      for (const [other, { running, restedAt }] of this.usages)
        if (running === 0 && restedAt < now) this.usages.delete(other);
    }
    this.usages.set(key, (usage = { running: 0, restedAt: now }));
    return usage;
  }
}

/** A later bot with the same ID is another bot. */
function keyOf({ id, stored }: Bot): string {
  return `${id} ${stored.createdAt}`;
}
