import { z } from 'zod';
import type { Catalogue } from '../../engine/bots/catalogue.ts';
import type { Places } from '../../engine/delivery/places.ts';
import type { Replays } from '../../engine/delivery/replays.ts';
import { dedupeKey } from '../../model/keys.ts';
import { retryOnConflict, type Commit } from '../../model/changes.ts';
import { INVOCATION_STATUSES, publicFields, replayObstacle, type Step } from '../../model/invocation.ts';
import { botOf, callJob } from '../../engine/bots/invocations.ts';
import { readTraffic } from '../../store/activity.ts';
import type { Database } from '../../store/database.ts';
import {
  findInvocation,
  listInvocations,
  listSteps,
  type StoredInvocation,
} from '../../store/invocations.ts';
import { Refusal } from '../../support/refusal.ts';
import { operation, type Operation } from '../operation.ts';
import { page, pageSchema, queryNumber, queryText } from '../requests.ts';
import {
  invocationDetailView,
  invocationView,
  pageOf,
  trafficView,
  type InvocationView,
} from '../responses.ts';
import { findInRoom, roomFilter } from './room-filter.ts';

const BUCKETS = 60;

const filterSchema = pageSchema.extend({
  bot: queryText.optional(),
  room: roomFilter,
  status: z.enum(INVOCATION_STATUSES).optional(),
});

function show(invocation: StoredInvocation): InvocationView {
  const { id, type, botId, status, error, warning, createdAt, updatedAt } = invocation;
  return {
    id,
    type,
    bot_id: botId,
    ...publicFields(invocation),
    status,
    error: error ?? null,
    warning: warning ?? null,
    created_at: createdAt,
    updated_at: updatedAt,
  };
}

async function getInvocation(db: Database, id: string): Promise<StoredInvocation> {
  const invocation = await findInvocation(db, id);
  if (!invocation) throw Refusal.notFound('There is no such invocation.');
  return invocation;
}

export function invocationOperations(
  db: Database,
  catalogue: Catalogue,
  places: Places,
  replays: Replays,
  commit: Commit,
): Operation[] {
  return [
    operation({
      id: 'listInvocations',
      route: 'GET /invocations',
      summary: 'List invocations, the newest first',
      query: filterSchema,
      result: pageOf(invocationView),
      async handle({ query: { limit, ...filter } }) {
        const since = catalogue.find(filter.bot ?? '')?.stored.createdAt;
        const found = await findInRoom(places, filter.bot, filter.room, (room) =>
          listInvocations(db, { ...filter, room, since }, limit + 1),
        );
        return page(found.sort((a, b) => (a.id < b.id ? 1 : -1)).map(show), limit, ({ id }) => id);
      },
    }),
    operation({
      id: 'getInvocation',
      route: 'GET /invocations/{id}',
      summary: 'Read an invocation, with each try at the backend and each send to the room',
      result: invocationDetailView,
      async handle({ params }) {
        const invocation = await getInvocation(db, params.id);
        const steps = await listSteps(db, invocation.id);
        const ofKind = (kind: Step['kind']): { at: string }[] =>
          steps
            .filter((step) => step.kind === kind)
            .map((step) => ({ at: step.created_at.toISOString(), ...step.detail }));
        return { ...show(invocation), tries: ofKind('try'), sends: ofKind('send') };
      },
    }),
    operation({
      id: 'replayInvocation',
      route: 'POST /invocations/{id}/replay',
      summary:
        'Run a failed or expired invocation again under the same ID, or only the sends of it that failed',
      statuses: [202],
      result: z.object({ id: z.string(), status: z.literal('pending') }),
      async handle({ params: { id } }) {
        await retryOnConflict(async () => {
          const stored = await getInvocation(db, id);
          const { status, error, warning, isUndelivered, updatedAt, ...invocation } = stored;
          if (isUndelivered) {
            botOf(catalogue, stored);
            if ((await replays.queue(id)) > 0) return;
            throw Refusal.conflict('Its backend has answered, and no send of it is kept.');
          }
          const obstacle = replayObstacle(stored);
          if (obstacle) throw Refusal.conflict(obstacle);
          await commit({
            dedupeKeys: [dedupeKey({ kind: 'replayed', invocationId: id, failedAt: updatedAt })],
            outcomes: [{ id, status: 'pending' }],
            undelivered: [{ id, error: null }],
            jobs: [callJob(botOf(catalogue, stored), invocation, Date.now())],
          });
        });
        return { id, status: 'pending' as const };
      },
    }),
    operation({
      id: 'getTraffic',
      route: 'GET /traffic',
      summary: `Count invocations and failures in each of the last ${BUCKETS} periods`,
      query: z.strictObject({
        bot: queryText.optional(),
        bucket_s: queryNumber(z.int().min(1).max(10_800)).default(60),
      }),
      result: trafficView,
      handle: async ({ query: { bot, bucket_s } }) => ({
        bucket_s,
        buckets: await readTraffic(db, bot, bucket_s, BUCKETS),
      }),
    }),
  ];
}
