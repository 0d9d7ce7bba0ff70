import { setTimeout as sleep } from 'node:timers/promises';
import type { Catalogue } from '../bots/catalogue.ts';
import type { Devices } from '../encryption/devices.ts';
import type { Homeserver } from '../matrix/homeserver.ts';
import { HomeserverError } from '../matrix/transport.ts';
import type { Database } from '../store/database.ts';
import { readFacts } from '../store/facts.ts';
import { backoffMs } from '../support/backoff.ts';
import type { Logger } from '../support/log.ts';
import { Refusal } from '../support/refusal.ts';
import { Facts, Knowledge, type Question } from './facts.ts';

export interface DecideParts {
  readonly db: Database;
  readonly catalogue: Catalogue;
  readonly devices: Devices;
  readonly homeserver: Homeserver;
  readonly log: Logger;
}

const RETRIES = 3;
const LONGEST_WAIT_MS = 2000;

/** Throws only while the homeserver as a whole is away. An error that one room may cause must not block the others. */
async function consult(
  { homeserver, devices, log }: DecideParts,
  { userId, ask }: Question,
): Promise<unknown> {
  for (let failures = 0; ; failures++) {
    try {
      return await ask(homeserver.as(userId), devices);
    } catch (error) {
      // The bot's device is broken, which its own log line reports.
      if (error instanceof Refusal) return undefined;
      if (!(error instanceof HomeserverError)) throw error;
      if (error.transient && failures < RETRIES) {
        await sleep(Math.min(error.retryAfterMs ?? backoffMs(failures), LONGEST_WAIT_MS));
        continue;
      }
      if (error.transient && error.status !== 500) throw error;
      log.warn(
        { user: userId, cause: error.message },
        'routing goes on without an answer from the homeserver',
      );
      return undefined;
    }
  }
}

export interface Pass<T> {
  readonly generation: number;
  readonly facts: Facts;
  readonly result: T;
}

export function passOf<T>(
  { catalogue }: DecideParts,
  route: (facts: Facts) => T,
  known = new Knowledge(),
): Pass<T> {
  const facts = new Facts(known);
  return { generation: catalogue.generation, facts, result: route(facts) };
}

/** Repeats `route` until nothing that it assumed turns out false. For chatter and most commands that is one pass. */
export async function decide<T>(
  parts: DecideParts,
  route: (facts: Facts) => T,
  first = passOf(parts, route),
): Promise<T> {
  const { db, catalogue } = parts;
  const { known } = first.facts;
  for (let pass = 0; ; pass++) {
    const { generation, facts, result } = pass === 0 ? first : passOf(parts, route, known);
    if (pass === 0 || Object.values(facts.assumed).some((keys) => keys.length > 0)) {
      const stored = await readFacts(db, facts.assumed);
      await catalogue.catchUp(stored.generation);
      // One catch-up is enough: what changes after the events have arrived need not apply to them.
      if (known.learn(facts.assumed, stored) || (pass === 0 && stored.generation > generation)) continue;
    }
    if (facts.questions.size === 0) {
      for (const { fields, message } of facts.faults) parts.log.warn(fields, message);
      return result;
    }
    await Promise.all(
      [...facts.questions].map(async ([key, question]) =>
        known.answers.set(key, await consult(parts, question)),
      ),
    );
  }
}
