import { Router } from 'express';
import { z } from 'zod';
import type { Bot } from '../bots/bot.ts';
import type { Catalogue } from '../bots/catalogue.ts';
import { retryOnConflict } from '../model/changes.ts';
import { INVOCATION_STATUSES, publicFields, type Step } from '../model/invocation.ts';
import { callJob } from '../bots/invoke.ts';
import { findInvocation, listInvocations, listSteps, type StoredInvocation } from '../store/invocations.ts';
import { methodNotAllowed } from '../support/http.ts';
import type { JsonObject } from '../support/json.ts';
import { Refusal } from '../support/refusal.ts';
import type { AdminParts } from './parts.ts';
import { page, pageSchema, queryText, readQuery } from './requests.ts';

const filterSchema = pageSchema.extend({
  bot: queryText.optional(),
  room: queryText.optional(),
  status: z.enum(INVOCATION_STATUSES).optional(),
});

function show(invocation: StoredInvocation): JsonObject {
  const { id, type, botId, status, error, createdAt, updatedAt } = invocation;
  return {
    id,
    type,
    bot_id: botId,
    ...publicFields(invocation),
    status,
    error: error ?? null,
    created_at: createdAt,
    updated_at: updatedAt,
  };
}

/** The bot that an invocation was for, if it can still act on it. A later bot with the same ID is another bot. */
export function botOf(catalogue: Catalogue, invocation: StoredInvocation): Bot {
  const bot = catalogue.find(invocation.botId, invocation.roomId);
  if (!bot?.active || Date.parse(bot.stored.createdAt) > Date.parse(invocation.createdAt)) {
    throw Refusal.conflict(`The bot ${invocation.botId} has been disabled or deleted.`);
  }
  return bot;
}

export function invocationRoutes({ db, catalogue, commit }: AdminParts): Router {
  const router = Router();
  const get = async (id: string): Promise<StoredInvocation> => {
    const invocation = await findInvocation(db, id);
    if (!invocation) throw Refusal.notFound('There is no such invocation.');
    return invocation;
  };

  router
    .route('/invocations')
    .get(async (request, response) => {
      const { limit, ...filter } = readQuery(request, filterSchema);
      const { items, next_cursor } = page(
        await listInvocations(db, filter, limit + 1),
        limit,
        ({ id }) => id,
      );
      response.json({ items: items.map(show), next_cursor });
    })
    .all(methodNotAllowed);

  router
    .route('/invocations/:id')
    .get(async (request, response) => {
      const invocation = await get(request.params.id);
      const steps = await listSteps(db, invocation.id);
      const ofKind = (kind: Step['kind']): JsonObject[] =>
        steps.filter((step) => step.kind === kind).map((step) => ({ at: step.created_at, ...step.detail }));
      response.json({ ...show(invocation), tries: ofKind('try'), sends: ofKind('send') });
    })
    .all(methodNotAllowed);

  router
    .route('/invocations/:id/replay')
    .post(async (request, response) => {
      const { id } = request.params;
      await retryOnConflict(async () => {
        const stored = await get(id);
        const { status, error, updatedAt, ...invocation } = stored;
        if (invocation.type === 'command.suggest')
          throw Refusal.conflict('Its prompt has been asked without it.');
        if (status !== 'failed' && status !== 'expired') {
          throw Refusal.conflict(
            `Only a failed or expired invocation can be replayed. This one is ${status}.`,
          );
        }
        await commit({
          once: [`replay ${id} ${updatedAt}`],
          outcomes: [{ id, status: 'pending' }],
          jobs: [callJob(botOf(catalogue, stored), invocation, Date.now())],
        });
      });
      response.status(202).json({ id, status: 'pending' });
    })
    .all(methodNotAllowed);

  return router;
}
