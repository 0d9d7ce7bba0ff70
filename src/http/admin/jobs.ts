import { z } from 'zod';
import { retryOnConflict } from '../../model/changes.ts';
import {
  dropBotJobs,
  listJobs,
  readClock,
  readSetAside,
  wakeLanes,
  type JobFilter,
} from '../../store/jobs.ts';
import { Refusal } from '../../support/refusal.ts';
import { operation, type Call } from '../operation.ts';
import type { AdminParts } from '../parts.ts';
import { page, pageSchema, queryText } from '../requests.ts';
import { jobView, pageOf } from '../responses.ts';

const filterSchema = z.strictObject({
  room: queryText.optional(),
  state: z
    .enum(['waiting', 'retrying', 'set_aside'])
    .optional()
    .describe('`waiting` includes what is being retried.'),
});
const countView = z.object({ count: z.int() });

function filterOf(
  { catalogue }: AdminParts,
  { params, query }: Call<z.output<typeof filterSchema> | void>,
): JobFilter {
  const botId = catalogue.get(params.id).id;
  return {
    botId,
    roomIds: catalogue.roomsOf(botId),
    jobId: params.job || undefined,
    room: query?.room,
    state: query?.state,
  };
}

/** Queues what was set aside again, under its old IDs: an invocation's jobs, or those of a filter. Returns how many. */
export async function replayJobs(
  { db, commit, largeItems }: AdminParts,
  which: JobFilter | string,
): Promise<number> {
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

async function drop(parts: AdminParts, filter: JobFilter): Promise<{ count: number }> {
  const count = await dropBotJobs(parts.db, filter);
  await wakeLanes(parts.db, filter.botId);
  if (count === 0 && filter.jobId) throw Refusal.notFound('This bot has no such job. It may be done.');
  return { count };
}

async function replay(parts: AdminParts, filter: JobFilter): Promise<{ count: number }> {
  if (!parts.catalogue.get(filter.botId).active)
    throw Refusal.conflict(`The bot ${filter.botId} is disabled.`);
  const count = await replayJobs(parts, filter);
  await wakeLanes(parts.db, filter.botId);
  if (count === 0 && filter.jobId) throw Refusal.notFound('This bot has no such job set aside.');
  return { count };
}

export const jobOperations = [
  operation({
    id: 'listJobs',
    route: 'GET /bots/{id}/jobs',
    summary: 'List what waits for the bot and what was set aside, the oldest first',
    query: pageSchema.extend(filterSchema.shape),
    result: pageOf(jobView),
    async handle(parts, call) {
      const { limit, cursor = '' } = call.query;
      const jobs = await listJobs(parts.db, filterOf(parts, call), cursor, limit + 1);
      return page(
        jobs.map((job) => ({ ...job, created_at: job.created_at.toISOString() })),
        limit,
        ({ id }) => id,
      );
    },
  }),
  operation({
    id: 'dropJobs',
    route: 'DELETE /bots/{id}/jobs',
    summary: "Drop the bot's jobs. Their invocations fail",
    query: filterSchema,
    result: countView,
    handle: (parts, call) => drop(parts, filterOf(parts, call)),
  }),
  operation({
    id: 'replayJobs',
    route: 'POST /bots/{id}/replay',
    summary: 'Queue all that was set aside again, and end the wait of what is being retried',
    query: filterSchema.pick({ room: true }),
    statuses: [202],
    result: countView,
    handle: (parts, call) => replay(parts, filterOf(parts, call)),
  }),
  operation({
    id: 'dropJob',
    route: 'DELETE /bots/{id}/jobs/{job}',
    summary: 'Drop one job',
    result: countView,
    handle: (parts, call: Call<void>) => drop(parts, filterOf(parts, call)),
  }),
  operation({
    id: 'replayJob',
    route: 'POST /bots/{id}/jobs/{job}/replay',
    summary: 'Queue one job that was set aside again',
    statuses: [202],
    result: countView,
    handle: (parts, call: Call<void>) => replay(parts, filterOf(parts, call)),
  }),
];
