import { setTimeout as sleep } from 'node:timers/promises';
import type { Devices } from '../encryption/devices.ts';
import type { Homeserver, Lookup } from '../../matrix/homeserver.ts';
import { LIMITS } from '../../support/limits.ts';
import type { Logger } from '../../support/log.ts';
import type { LookupRequest } from './routing-state.ts';

const TOPICS_IN_MEMORY = 10_000;
// The requests have their own deadlines. This one is for a lookup of several, or one that waits for a device.
const WHOLE_MS = 3 * LIMITS.lookupMs;

/** Asks the homeserver what routing wants to know. */
export class Lookups {
  /** When a lookup of each topic last ran into its deadline. */
  private readonly timedOutAt = new Map<string, number>();

  constructor(
    private readonly homeserver: Homeserver,
    private readonly devices: Devices,
    private readonly log: Logger,
  ) {}

  /** Undefined if there is no answer. Throws only while the homeserver as a whole is away. */
  async ask({ userId, topic, ask }: LookupRequest, arrivedAt: number): Promise<unknown> {
    const { homeserver, devices, timedOutAt } = this;
    // An event that was already waiting has sat that deadline out too, so a room is never late by more than two.
    if (arrivedAt < (timedOutAt.get(topic) ?? 0)) return undefined;
    const started = Date.now();
    const late: Lookup<unknown> = { cause: 'it took too long' };
    const found = await Promise.race([
      homeserver.lookUp(() => ask(homeserver.as(userId), devices)),
      sleep(WHOLE_MS, late, { ref: false }),
    ]);
    if ('answer' in found) return found.answer;
    this.log.warn(
      { user: userId, cause: found.cause },
      'routing goes on without an answer from the homeserver',
    );
    if (timedOutAt.size >= TOPICS_IN_MEMORY) timedOutAt.clear();
    if (Date.now() - started > LIMITS.lookupMs / 3) timedOutAt.set(topic, Date.now());
    return undefined;
  }
}
