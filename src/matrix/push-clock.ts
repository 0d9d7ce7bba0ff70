import type { RoomEvent } from '../model/event.ts';

// The fewest events that a homeserver is known to put into a full transaction, after which more are waiting.
const FULL = 48;
const PUSH_LAG_MS = 250;
/** A backend that answers at once fits into this. A state event takes a homeserver longer to store. */
const CURRENT_MS = 25;

/** Tells whether the gateway has just been brought up to date by the homeserver's pushes, which come in order. */
export class PushClock {
  private currentAt = -Infinity;

  /** To be called when a transaction's effects are committed. `arrivedAt` is in ms since the epoch. */
  note(events: readonly RoomEvent[], arrivedAt: number): void {
    const lagMs = arrivedAt - (events.at(-1)?.origin_server_ts ?? 0);
    if (Math.abs(lagMs) < PUSH_LAG_MS && (events.length < FULL || lagMs < CURRENT_MS))
      this.currentAt = performance.now();
  }

  isCurrent(): boolean {
    return performance.now() - this.currentAt < CURRENT_MS;
  }
}
