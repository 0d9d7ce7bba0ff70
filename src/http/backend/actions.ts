import type { Request } from 'express';
import { z } from 'zod';
import type { BodyPlanner } from '../../engine/delivery/body-planner.ts';
import type { Catalogue } from '../../engine/bots/catalogue.ts';
import type { Database } from '../../store/database.ts';
import { type ActionBody, type Plan } from '../../language/actions/body.ts';
import { answerSchema, postedSchema } from '../../language/actions/schema.ts';
import { botOf, newInvocation, originOf, record } from '../../engine/bots/invocations.ts';
import { answerOrigin } from '../../engine/delivery/action-changes.ts';
import { noteAnswer } from '../../engine/delivery/loop-guard.ts';
import type { Actor, PostedActions } from '../../engine/delivery/posted-actions.ts';
import { findInvocation } from '../../store/invocations.ts';
import { readBody } from '../../support/http.ts';
import { LARGE_BYTES, type LargeItems } from '../../support/large-items.ts';
import { LIMITS } from '../../support/limits.ts';
import { Refusal } from '../../support/refusal.ts';
import { operation, type Operation } from '../operation.ts';
import { unknownToken } from '../requests.ts';
import type { BackendTokens } from './tokens.ts';

const receiptView = z.object({ duplicate: z.boolean() });
type Receipt = z.output<typeof receiptView>;

/** The routes through which backends act. */
export function actionOperations(
  db: Database,
  catalogue: Catalogue,
  planner: BodyPlanner,
  largeItems: LargeItems,
  posted: PostedActions,
  tokens: BackendTokens,
): Operation[] {
  function act(
    request: Request,
    botId: string,
    body: Omit<ActionBody, 'bytes'>,
    actorOf: (plan: Plan) => Actor,
  ): Promise<Receipt> {
    return largeItems.during(botId, async (awaitRoom) => {
      const bytes = await readBody(request, LIMITS.answerBytes, 'The body', awaitRoom);
      const plan = await planner.plan(botId, { ...body, bytes });
      // That may have taken a while.
      if (bytes.length > LARGE_BYTES) await catalogue.refresh();
      return posted.queue(actorOf(plan), plan, request.get('idempotency-key'));
    });
  }

  return [
    operation({
      id: 'answerLater',
      route: 'POST /invocations/{id}/actions',
      summary: "Act in an invocation's room, up to 24 hours after it",
      access: tokens.callback,
      headers: ['Idempotency-Key'],
      body: { schema: answerSchema },
      statuses: [202],
      result: receiptView,
      async handle({ params, request }) {
        const invocation = await findInvocation(db, params.id);
        if (!invocation || Date.now() - Date.parse(invocation.updatedAt) > LIMITS.callbackMs)
          throw unknownToken('This callback token has expired. It is good for 24 hours.');
        const origin = answerOrigin(catalogue, originOf(botOf(catalogue, invocation), invocation));
        return act(request, invocation.botId, { kind: 'callback', trigger: origin.trigger }, () => {
          const bot = botOf(catalogue, invocation);
          const counters = invocation.type === 'listener.matched' ? [noteAnswer(origin)] : [];
          return { bot, origin, scope: [invocation.id], changes: { counters } };
        });
      },
    }),
    operation({
      id: 'act',
      route: 'POST /bots/{id}/actions',
      summary: "Act in one of the bot's rooms, with no command before",
      access: tokens.bot,
      headers: ['Idempotency-Key'],
      body: { schema: postedSchema },
      statuses: [202],
      result: receiptView,
      handle: ({ params: { id }, request }) =>
        act(request, id, { kind: 'posted' }, ({ roomId = '', actions }) => {
          const bot = catalogue.get(id, roomId);
          if (!bot.active) throw Refusal.conflict(`The bot ${id} is disabled.`);
          const data = { actions: actions.map(({ type }) => type) };
          const { origin, changes } = record(
            bot,
            newInvocation(bot, catalogue.currentRoom(id, roomId), undefined, 'actions.posted', data),
          );
          const counters = bot.listeners.length > 0 ? [noteAnswer(origin)] : [];
          return { bot, origin, scope: [id, roomId], changes: { ...changes, counters } };
        }),
    }),
  ];
}
