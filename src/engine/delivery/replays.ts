import { retryOnConflict, type Commit } from '../../model/changes.ts';
import type { Database } from '../../store/database.ts';
import { readClock, readSetAside, type JobFilter } from '../../store/jobs.ts';
import type { LargeItems } from '../../support/large-items.ts';

/** Queues jobs that were set aside again, under their old IDs. */
export class Replays {
  constructor(
    private readonly db: Database,
    private readonly commit: Commit,
    private readonly largeItems: LargeItems,
  ) {}

  /** For an invocation's jobs, or those of a filter. Returns how many. */
  async queue(which: JobFilter | string): Promise<number> {
    const { db, commit, largeItems } = this;
    // What fails again while this runs is not replayed a second time.
    const started = await readClock(db);
    const replaySome = async (): Promise<number> => {
      const jobs = await readSetAside(db, which, started);
      if (jobs.length === 0) return 0;
      const undelivered = jobs.flatMap(({ invocationId: id }) => (id ? { id, error: null } : []));
      await commit({ jobs, replayedJobs: jobs.map(({ id }) => id), undelivered });
      return jobs.length;
    };
    for (let count = 0; ;) {
      const more = await largeItems.during('', (awaitRoom) =>
        awaitRoom().then(() => retryOnConflict(replaySome)),
      );
      if (more === 0) return count;
      count += more;
    }
  }
}
