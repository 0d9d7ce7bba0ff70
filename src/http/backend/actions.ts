import type { Request } from 'express';
import { z } from 'zod';
import { isConfigAction, type ActionBody, type Plan } from '../../language/actions/body.ts';
import { answerSchema, postedSchema } from '../../language/actions/schema.ts';
import type { Bot } from '../../engine/bots/bot.ts';
import { newInvocation, originOf, record } from '../../engine/bots/invocations.ts';
import { answerOrigin, changesFor } from '../../engine/delivery/action-changes.ts';
import { noteAnswer } from '../../engine/delivery/loop-guard.ts';
import { mergeChanges, retryOnConflict, type Changes } from '../../model/changes.ts';
import { laneId, type Origin } from '../../model/jobs.ts';
import { readFacts } from '../../store/routing-state.ts';
import { findInvocation } from '../../store/invocations.ts';
import { findFullLanes } from '../../store/jobs.ts';
import { botOfToken } from '../../store/tokens.ts';
import { readBody } from '../../support/http.ts';
import { LARGE_BYTES } from '../../support/large-items.ts';
import { LIMITS, QUEUE_FULL } from '../../support/limits.ts';
import { Refusal } from '../../support/refusal.ts';
import { sha256, tokensMatch } from '../../support/secrets.ts';
import { botOf } from '../admin/invocations.ts';
import { operation } from '../operation.ts';
import type { AdminParts } from '../parts.ts';
import { unknownToken } from '../requests.ts';

const receiptView = z.object({ duplicate: z.boolean() });
type Receipt = z.output<typeof receiptView>;

/** Who acts and where, once the body is known. */
interface Actor {
  readonly bot: Bot;
  readonly origin: Origin;
  /** Within what an idempotency key is unique. */
  readonly scope: string;
  readonly changes: Changes;
}

async function enqueue(parts: AdminParts, request: Request, plan: Plan, actor: Actor): Promise<Receipt> {
  const { db, catalogue, configs, commit } = parts;
  const { bot, origin, scope } = actor;
  // People see the bot's join before the gateway has done with it. What is sent meanwhile waits behind the join.
  const membership = catalogue.membership(bot.id, origin.roomId);
  if (!membership || (membership.status === 'joining' && membership.problem))
    throw Refusal.conflict(`The bot ${bot.id} is not in that room.`);
  const key = request.get('idempotency-key');
  const once = key ? [`actions ${scope} ${sha256(key).toString('base64url')}`] : [];
  const changes = mergeChanges([
    await changesFor(bot, origin, plan.actions, 'The body'),
    actor.changes,
    { once },
  ]);
  const patches = plan.actions.filter(isConfigAction);
  return retryOnConflict(async () => {
    if (once.length > 0 && (await readFacts(db, { once })).taken.length > 0) return { duplicate: true };
    if (changes.jobs && (await findFullLanes(db, bot.id)).includes(laneId('outbox', bot.id, origin.roomId)))
      throw new Refusal(429, 'M_LIMIT_EXCEEDED', `${QUEUE_FULL} Try again when they have gone out.`);
    await (patches.length > 0 ? configs.apply(bot, origin.roomId, patches, changes) : commit(changes));
    return { duplicate: false };
  });
}

function act(
  parts: AdminParts,
  request: Request,
  botId: string,
  body: Omit<ActionBody, 'bytes'>,
  actorOf: (plan: Plan) => Actor,
): Promise<Receipt> {
  return parts.largeItems.during(botId, async (awaitRoom) => {
    const bytes = await readBody(request, LIMITS.answerBytes, 'The body', awaitRoom);
    const plan = await parts.planner.plan(botId, { ...body, bytes });
    // That may have taken a while.
    if (bytes.length > LARGE_BYTES) await parts.catalogue.refresh();
    return enqueue(parts, request, plan, actorOf(plan));
  });
}

/** The routes through which backends act. */
export const actionOperations = [
  operation({
    id: 'answerLater',
    route: 'POST /invocations/{id}/actions',
    summary: "Act in an invocation's room, up to 24 hours after it",
    access: {
      tokens: ['callback'],
      check({ keyring }, token, id) {
        if (!tokensMatch(token, keyring.callbackToken(id))) throw unknownToken();
      },
    },
    headers: ['Idempotency-Key'],
    body: { schema: answerSchema },
    statuses: [202],
    result: receiptView,
    async handle(parts, { params, request }) {
      const invocation = await findInvocation(parts.db, params.id);
      if (!invocation || Date.now() - Date.parse(invocation.updatedAt) > LIMITS.callbackMs)
        throw unknownToken('This callback token has expired. It is good for 24 hours.');
      const origin = answerOrigin(parts.catalogue, originOf(botOf(parts.catalogue, invocation), invocation));
      return act(parts, request, invocation.botId, { kind: 'callback', trigger: origin.trigger }, () => {
        const bot = botOf(parts.catalogue, invocation);
        const counters = invocation.type === 'listener.matched' ? [noteAnswer(origin)] : [];
        return { bot, origin, scope: invocation.id, changes: { counters } };
      });
    },
  }),
  operation({
    id: 'act',
    route: 'POST /bots/{id}/actions',
    summary: "Act in one of the bot's rooms, with no command before",
    access: {
      tokens: ['admin', 'bot'],
      async check({ adminToken, db }, token, id) {
        if (!tokensMatch(token, adminToken) && (await botOfToken(db, token)) !== id) throw unknownToken();
      },
    },
    headers: ['Idempotency-Key'],
    body: { schema: postedSchema },
    statuses: [202],
    result: receiptView,
    handle: (parts, { params: { id }, request }) =>
      act(parts, request, id, { kind: 'posted' }, ({ roomId = '', actions }) => {
        const bot = parts.catalogue.get(id, roomId);
        if (!bot.active) throw Refusal.conflict(`The bot ${id} is disabled.`);
        const data = { actions: actions.map(({ type }) => type) };
        const { origin, changes } = record(
          bot,
          newInvocation(bot, parts.catalogue.currentRoom(id, roomId), undefined, 'actions.posted', data),
        );
        const counters = bot.listeners.length > 0 ? [noteAnswer(origin)] : [];
        return { bot, origin, scope: `${id} ${roomId}`, changes: { ...changes, counters } };
      }),
  }),
];
