import { randomUUID } from 'node:crypto';

let lastTick = 0;

// In two halves, as only small integers are quick to write in hex.
const HALF = 16 ** 7;
const hex = (value: number): string => (value | 0).toString(16).padStart(7, '0');

/** What all IDs that are made at a time, in microseconds since the epoch, begin with. Later ones sort after it. */
export function idStart(prefix: string, tick: number): string {
  return `${prefix}_${hex(tick / HALF)}${hex(tick % HALF)}`;
}

/** A unique ID that sorts by time of creation, which keeps indexes compact and lists in order. */
export function newId(prefix: string): string {
  lastTick = Math.max(lastTick + 1, Date.now() * 1000);
  const random = randomUUID();
  return `${idStart(prefix, lastTick)}${random.slice(0, 8)}${random.slice(-8)}`;
}

/** When an ID was made, in ms since the epoch. */
export function timeOf(id: string): number {
  const start = id.indexOf('_') + 1;
  return parseInt(id.slice(start, start + 14), 16) / 1000;
}
