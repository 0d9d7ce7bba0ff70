import type { RoomEvent } from '../../src/model/event.ts';
import { groupBy } from '../../src/support/collections.ts';
import type { JsonObject } from '../../src/support/json.ts';
import type { StubRoom } from './rooms.ts';

interface Inbox {
  readonly events: RoomEvent[];
  wake?: () => void;
}

/** /sync for those who use it: each gets the events of their rooms since their last call, or waits for one. */
export class Syncs {
  private readonly inboxes = new Map<string, Inbox>();
  private batches = 0;

  add(event: RoomEvent, room: StubRoom): void {
    if (this.inboxes.size === 0) return;
    for (const member of room.members()) {
      const inbox = this.inboxes.get(member);
      inbox?.events.push(event);
      inbox?.wake?.();
    }
  }

  /** `history` is what the first call gets. */
  async next(userId: string, timeoutMs: number, history: () => RoomEvent[]): Promise<JsonObject> {
    const inbox = this.inboxes.get(userId) ?? { events: history() };
    this.inboxes.set(userId, inbox);
    if (inbox.events.length === 0) {
      let timer: NodeJS.Timeout | undefined;
      await new Promise<void>((resolve) => (timer = setTimeout((inbox.wake = resolve), timeoutMs).unref()));
      clearTimeout(timer);
    }
    const byRoom = [...groupBy(inbox.events.splice(0), (event) => [event.room_id])];
    const join = Object.fromEntries(byRoom.map(([roomId, events]) => [roomId, { timeline: { events } }]));
    return { next_batch: String(++this.batches), rooms: { join } };
  }
}
