import type { Changes } from '../model/changes.ts';
import type { Job } from '../model/jobs.ts';
import type { History } from '../store/lanes.ts';

/** What came of one try at a job. The changes are committed together with the lane's progress. */
export interface Outcome {
  readonly changes: Changes;
  /** Keeps the job at the head of its lane, to be tried again after this long. */
  readonly retryMs?: number;
  /** The job is over, and did not do what it was for. */
  readonly failed?: boolean;
}

export interface Runner {
  run(job: Job, history: History): Promise<Outcome>;
  /** The record of a job that cannot be run at all. */
  abandon(job: Job, reason: string): Changes;
}
