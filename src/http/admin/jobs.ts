import { z } from 'zod';
import type { Catalogue } from '../../engine/bots/catalogue.ts';
import type { Database } from '../../store/database.ts';
import type { Places } from '../../engine/delivery/places.ts';
import type { Replays } from '../../engine/delivery/replays.ts';
import { dropBotJobs, listJobs, wakeLanes, type JobFilter } from '../../store/jobs.ts';
import { Refusal } from '../../support/refusal.ts';
import { operation, type Call, type Operation } from '../operation.ts';
import { page, pageSchema } from '../requests.ts';
import { jobView, pageOf } from '../responses.ts';
import { findInRoom, roomFilter } from './room-filter.ts';

const filterSchema = z.strictObject({
  room: roomFilter,
  state: z
    .enum(['waiting', 'retrying', 'set_aside'])
    .optional()
    .describe('`waiting` includes what is being retried.'),
});
const countView = z.object({ count: z.int() });

function filterOf(
  catalogue: Catalogue,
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

async function drop(db: Database, filter: JobFilter): Promise<{ count: number }> {
  const count = await dropBotJobs(db, filter);
  await wakeLanes(db, filter.botId);
  if (count === 0 && filter.jobId) throw Refusal.notFound('This bot has no such job. It may be done.');
  return { count };
}

async function replay(
  db: Database,
  catalogue: Catalogue,
  replays: Replays,
  filter: JobFilter,
): Promise<{ count: number }> {
  if (!catalogue.get(filter.botId).active) throw Refusal.conflict(`The bot ${filter.botId} is disabled.`);
  const count = await replays.queue(filter);
  await wakeLanes(db, filter.botId);
  if (count === 0 && filter.jobId) throw Refusal.notFound('This bot has no such job set aside.');
  return { count };
}

/** Runs `act` for the filter's room under each of its names, and adds up what it has done. */
async function countInRoom(
  places: Places,
  filter: JobFilter,
  act: (filter: JobFilter) => Promise<{ count: number }>,
): Promise<{ count: number }> {
  const counts = await findInRoom(places, filter.botId, filter.room, async (room) => {
    const { count } = await act({ ...filter, room });
    return count > 0 ? [count] : [];
  });
  return { count: counts.reduce((sum, count) => sum + count, 0) };
}

export function jobOperations(
  db: Database,
  catalogue: Catalogue,
  places: Places,
  replays: Replays,
): Operation[] {
  return [
    operation({
      id: 'listJobs',
      route: 'GET /bots/{id}/jobs',
      summary: 'List what waits for the bot and what was set aside, the oldest first',
      query: pageSchema.extend(filterSchema.shape),
      result: pageOf(jobView),
      async handle(call) {
        const { limit, cursor = '' } = call.query;
        const filter = filterOf(catalogue, call);
        const jobs = await findInRoom(places, filter.botId, filter.room, (room) =>
          listJobs(db, { ...filter, room }, cursor, limit + 1),
        );
        jobs.sort((a, b) => (a.id < b.id ? -1 : 1));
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
      handle: (call) => countInRoom(places, filterOf(catalogue, call), (filter) => drop(db, filter)),
    }),
    operation({
      id: 'replayJobs',
      route: 'POST /bots/{id}/replay',
      summary: 'Queue all that was set aside again, and end the wait of what is being retried',
      query: filterSchema.pick({ room: true }),
      statuses: [202],
      result: countView,
      handle: (call) =>
        countInRoom(places, filterOf(catalogue, call), (filter) => replay(db, catalogue, replays, filter)),
    }),
    operation({
      id: 'dropJob',
      route: 'DELETE /bots/{id}/jobs/{job}',
      summary: 'Drop one job',
      result: countView,
      handle: (call: Call<void>) => drop(db, filterOf(catalogue, call)),
    }),
    operation({
      id: 'replayJob',
      route: 'POST /bots/{id}/jobs/{job}/replay',
      summary: 'Queue one job that was set aside again',
      statuses: [202],
      result: countView,
      handle: (call: Call<void>) => replay(db, catalogue, replays, filterOf(catalogue, call)),
    }),
  ];
}
