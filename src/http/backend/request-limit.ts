import type { Bot } from '../../engine/bots/bot.ts';
import { Allowance } from '../../support/allowance.ts';
import { KeyedLimit } from '../../support/keyed-limit.ts';
import { LIMITS } from '../../support/limits.ts';
import { RateLimited } from '../../support/refusal.ts';
import { Tally } from '../../support/tally.ts';
import { briefTurn } from '../../support/turns.ts';

// A homeserver works on few requests at a time, so more than these would only stand in the way of other bots'.
const AT_THE_HOMESERVER = 4;
const SLOW_MS = 1000;
const BUSY_RETRY_MS = 250;

/** Limits each bot's requests to the Matrix API, in rate and at once. No bot's use counts against another. */
export class RequestLimit {
  private readonly running = new Tally();
  private readonly allowance = new Allowance(LIMITS.requestsPerSecond, LIMITS.requestBurst);
  private readonly turns = new KeyedLimit(AT_THE_HOMESERVER);

  /** Throws a 429 in place of running `work` if the bot is over a limit. */
  async admit<T>(bot: Bot, work: () => Promise<T>): Promise<T> {
    const key = keyOf(bot);
    const earlyMs = this.allowance.waitMs(key);
    if (this.running.of(key) >= LIMITS.requestsAtOnce)
      throw new RateLimited(
        `The bot has reached the limit of ${LIMITS.requestsAtOnce} requests at once.`,
        BUSY_RETRY_MS,
      );
    if (earlyMs > 0)
      throw new RateLimited(
        `The bot has reached the limit of ${LIMITS.requestsPerSecond} requests a second, after a burst of ${LIMITS.requestBurst}.`,
        earlyMs + BUSY_RETRY_MS,
      );
    this.allowance.take(key);
    return this.running.during(key, work);
  }

  /** Makes a request to the homeserver when the bot has few others there. */
  inTurn<T>(bot: Bot, request: () => Promise<T>): Promise<T> {
    return briefTurn((hold) => this.turns.run(keyOf(bot), hold), SLOW_MS, request);
  }
}

/** A later bot with the same ID is another bot. */
function keyOf({ id, stored }: Bot): string {
  return `${id} ${stored.createdAt}`;
}
