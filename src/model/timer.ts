import type { JsonObject } from '../support/json.ts';
import type { Origin } from './jobs.ts';

/** It is stored as JSON and outlives an upgrade: add to this shape, but never change it. */
export interface TimerContent {
  /** Where it was set to fire, and in answer to what. A manifest's can name an alias or a person there. */
  readonly home: Pick<Origin, 'roomId' | 'trigger' | 'asked'>;
  readonly cron?: string;
  readonly timezone?: string;
  readonly state?: unknown;
  /** As a backend writes them. Without these, the backend is called. */
  readonly actions?: readonly JsonObject[];
}

export interface TimerKey {
  readonly botId: string;
  /** Empty for one of the manifest's schedules. */
  readonly roomId: string;
  readonly key: string;
}

export interface Timer extends TimerKey {
  /** New each time that the key is used. A timer that was given no key has this as one. */
  readonly id: string;
  /** In ms since the epoch. */
  readonly dueAt: number;
  readonly content: TimerContent;
}

export interface Firing extends Omit<Timer, 'content'> {
  readonly invocationId: string;
  /** Without this, the timer is over. */
  readonly nextDueAt?: number;
}

export function givenKey({ key, id }: Pick<Timer, 'key' | 'id'>): string | null {
  return key === id ? null : key;
}
