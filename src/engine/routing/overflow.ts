import { planNotice } from '../../language/actions/plan.ts';
import { isAwaited, noticeCounterName, withFewNotices } from '../bots/invocations.ts';
import { mergeChanges, type Changes } from '../../model/changes.ts';
import { isJobOf, laneId, laneOf, type Job } from '../../model/jobs.ts';
import { QUEUE_FULL } from '../../support/limits.ts';
import type { RoutingState } from './routing-state.ts';

const BUSY_NOTICE = 'Sorry, I have too much waiting to take that on. Please try again later.';

/** An event's changes, less the jobs for which their bot has no room. Their invocations fail, and can be replayed. */
export function withinQueueLimit(changes: Changes, state: RoutingState): Changes {
  const { isFull } = state;
  const { jobs = [], invocations = [] } = changes;
  const isMute = (job: Job): boolean => isFull(laneId('outbox', job.botId, job.roomId));
  // What opens or closes a prompt must go out, and the cap on prompts bounds it.
  const isRefused = (job: Job): boolean =>
    (isJobOf('call', job) || !(changes.prompts || changes.closedPrompts)) &&
    (isMute(job) || isFull(laneOf(job)));
  const refused = jobs.filter(isRefused);
  if (refused.length === 0) return changes;

  const ids = new Set(refused.map(({ invocationId }) => invocationId));
  const awaited = refused.find(
    (job) => isJobOf('call', job) && isAwaited(job.task.invocation) && !isMute(job),
  );
  return mergeChanges([
    {
      ...changes,
      jobs: jobs.filter((job) => !refused.includes(job)),
      invocations: invocations.map((one) =>
        ids.has(one.id) && one.status !== 'rejected' ? { ...one, status: 'failed', error: QUEUE_FULL } : one,
      ),
    },
    awaited
      ? withFewNotices(awaited, state.counter(noticeCounterName(awaited)), planNotice(awaited, BUSY_NOTICE))
      : {},
  ]);
}
