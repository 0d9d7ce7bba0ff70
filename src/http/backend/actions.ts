import type { Request } from 'express';
import { z } from 'zod';
import type { Catalogue } from '../../engine/bots/catalogue.ts';
import { botOf, newInvocation, originOf, record } from '../../engine/bots/invocations.ts';
import { answerOrigin } from '../../engine/delivery/action-changes.ts';
import type { BodyPlanner } from '../../engine/delivery/body-planner.ts';
import { noteAnswer } from '../../engine/delivery/loop-guard.ts';
import type { Places } from '../../engine/delivery/places.ts';
import type { Actor, PostedActions } from '../../engine/delivery/posted-actions.ts';
import type { ActionBody, Plan } from '../../language/actions/body.ts';
import { answerSchema, postedSchema } from '../../language/actions/schema.ts';
import { readBody } from '../../support/http.ts';
import { LARGE_BYTES, type LargeItems } from '../../support/large-items.ts';
import { LIMITS } from '../../support/limits.ts';
import { Refusal } from '../../support/refusal.ts';
import { type Operation, operation } from '../operation.ts';
import type { BackendTokens } from './tokens.ts';

const receiptView = z.object({ duplicate: z.boolean() });
type Receipt = z.output<typeof receiptView>;

/** The routes through which backends act. */
export function actionOperations(
  catalogue: Catalogue,
  planner: BodyPlanner,
  largeItems: LargeItems,
  posted: PostedActions,
  places: Places,
  tokens: BackendTokens,
): Operation[] {
  function act(
    request: Request,
    botId: string,
    body: Omit<ActionBody, 'bytes'>,
    actorOf: (plan: Plan) => Actor | Promise<Actor>,
  ): Promise<Receipt> {
    return largeItems.during(botId, async (awaitRoom) => {
      const bytes = await readBody(request, LIMITS.answerBytes, 'The body', awaitRoom);
      const plan = await planner.plan(botId, { ...body, bytes });
      // That may have taken a while.
      if (bytes.length > LARGE_BYTES) await catalogue.refresh();
      return posted.queue(await actorOf(plan), plan, request.get('idempotency-key'));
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
        const { invocation } = await tokens.ofInvocation(params.id);
        const origin = answerOrigin(catalogue, originOf(botOf(catalogue, invocation), invocation));
        return act(
          request,
          invocation.botId,
          { kind: 'callback', roomId: origin.roomId, trigger: origin.trigger },
          () => {
            const bot = botOf(catalogue, invocation);
            const counters = invocation.type === 'listener.matched' ? [noteAnswer(origin)] : [];
            return { bot, origin, scope: [invocation.id], changes: { counters }, answers: invocation.type };
          },
        );
      },
    }),
    operation({
      id: 'act',
      route: 'POST /bots/{id}/actions',
      summary: "Act in one of the bot's rooms, or in a direct chat, with no command before",
      access: tokens.bot(),
      headers: ['Idempotency-Key'],
      body: { schema: postedSchema },
      statuses: [202],
      result: receiptView,
      handle: ({ params: { id }, request }) =>
        act(request, id, { kind: 'posted' }, async ({ roomId: place = '', actions }) => {
          const roomId = place.startsWith('#') ? await places.byAlias(catalogue.get(id), place) : place;
          const bot = catalogue.get(id, roomId);
          if (!bot.active) throw Refusal.conflict(`The bot ${id} is disabled.`);
          const data = { actions: actions.map(({ type }) => type) };
          const { origin, changes } = record(
            bot,
            newInvocation(bot, catalogue.currentRoom(id, roomId), undefined, 'actions.posted', data),
          );
          const counters = bot.listeners.length > 0 ? [noteAnswer(origin)] : [];
          return { bot, origin, scope: [id, place], changes: { ...changes, counters } };
        }),
    }),
  ];
}
