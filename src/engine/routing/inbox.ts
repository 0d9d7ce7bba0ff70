import type { Catalogue } from '../bots/catalogue.ts';
import { dedupeKey } from '../../model/keys.ts';
import type { Changes, Outcome } from '../../model/changes.ts';
import { identityOf, type RoomEvent } from '../../model/event.ts';
import type { History } from '../../model/failure.ts';
import { isJobOf, newInboxJob, type InboxTask, type Job } from '../../model/jobs.ts';
import { timeOf } from '../../support/ids.ts';
import type { Arrivals } from './arrivals.ts';
import type { Router } from './router.ts';
import type { Decrypter } from './decrypt.ts';
import type { RoutingState } from './routing-state.ts';
import { routeRoomChange } from './membership.ts';
import { routeEvent } from './route-event.ts';

// Events that cannot be routed at once wait in one lane for each room: those that are encrypted, need a lookup or
// take long, and all that follow them or a bot's arrival.

/** Stores an event for its room's inbox, unless that has been done before. */
export function toInbox(event: RoomEvent, state: RoutingState): Changes {
  const name = dedupeKey({ kind: 'stored', eventId: identityOf(event) });
  if (state.isTaken(name)) return {};
  const task: InboxTask =
    event.type === 'm.room.encrypted'
      ? { kind: 'decrypt', event: { ...event, unsigned: undefined } }
      : { kind: 'route', event };
  // Answers that are on their way must learn of this at once.
  const { encryption } =
    event.type === 'm.room.encryption' ? routeRoomChange(state.catalogue, event) : ({} as Changes);
  return { dedupeKeys: [name], jobs: [newInboxJob(event.room_id, task)], encryption };
}

/** Routes stored events as if they had just arrived. */
export class Inbox {
  constructor(
    private readonly router: Router,
    private readonly catalogue: Catalogue,
    private readonly decrypter: Decrypter,
    private readonly arrivals: Arrivals,
  ) {}

  async run(job: Job<InboxTask>, history: History): Promise<Outcome> {
    if (isJobOf('decrypt', job)) return this.decrypter.run(job, history.failures);
    if (isJobOf('arrive', job)) return { changes: await this.arrivals.run(job) };
    const { kind, event } = job.task as Extract<InboxTask, { event: RoomEvent }>;
    if (kind === 'early-invite') return { changes: routeRoomChange(this.catalogue, event) };
    return {
      changes: await this.router.withLookups(event.sender, timeOf(job.id), (state) =>
        routeEvent(event, state),
      ),
    };
  }
}
