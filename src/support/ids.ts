import { randomUUID } from 'node:crypto';

let lastTick = 0;

/** A unique ID that sorts by time of creation, which keeps indexes compact and lists in order. */
export function newId(prefix: string): string {
  lastTick = Math.max(lastTick + 1, Date.now() * 1000);
  const random = randomUUID();
  return `${prefix}_${lastTick.toString(16).padStart(14, '0')}${random.slice(0, 8)}${random.slice(-8)}`;
}

/** When an ID was made, in ms since the epoch. */
export function timeOf(id: string): number {
  const start = id.indexOf('_') + 1;
  return parseInt(id.slice(start, start + 14), 16) / 1000;
}
