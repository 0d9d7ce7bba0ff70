import type { Request } from 'express';
import { z } from 'zod';
import { actionsSchema, answerSchema, isConfigAction, readAnswer, type Action } from '../actions/schema.ts';
import { originIn, type Bot } from '../bots/bot.ts';
import { planActions } from '../delivery/act.ts';
import { retryOnConflict } from '../model/changes.ts';
import type { Origin } from '../model/jobs.ts';
import { originOf } from '../bots/invoke.ts';
import { readFacts } from '../store/facts.ts';
import { findInvocation } from '../store/invocations.ts';
import { botOfToken } from '../store/tokens.ts';
import { readJson } from '../support/http.ts';
import { LIMITS } from '../support/limits.ts';
import { Refusal } from '../support/refusal.ts';
import { sha256, tokensMatch } from '../support/secrets.ts';
import { botOf } from './invocations.ts';
import { operation } from './operation.ts';
import type { AdminParts } from './parts.ts';
import { options, unknownToken } from './requests.ts';

const unpromptedSchema = z.strictObject({ room_id: z.string(), actions: actionsSchema });

const receiptView = z.object({ duplicate: z.boolean() });

async function enqueue(
  { db, catalogue, configs, commit }: AdminParts,
  request: Request,
  bot: Bot,
  origin: Origin,
  actions: readonly Action[],
): Promise<z.output<typeof receiptView>> {
  if (catalogue.membership(origin.botId, origin.roomId)?.status !== 'joined') {
    throw Refusal.conflict(`The bot ${origin.botId} is not in that room.`);
  }
  const key = request.get('idempotency-key');
  const scope = origin.invocationId ?? `${origin.botId} ${origin.roomId}`;
  const once = key ? [`actions ${scope} ${sha256(key).toString('base64url')}`] : [];
  const changes = { ...planActions(bot, origin, actions, 'The body'), once };
  const patches = actions.filter(isConfigAction);
  const isRepeat = async (): Promise<boolean> =>
    once.length > 0 && (await readFacts(db, { once })).taken.length > 0;
  return retryOnConflict(async () => {
    if (await isRepeat()) return { duplicate: true };
    await (patches.length > 0 ? configs.apply(bot.id, origin.roomId, patches, changes) : commit(changes));
    return { duplicate: false };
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
    body: {
      schema: answerSchema,
      read: async (request) =>
        readAnswer(await readJson(request, LIMITS.answerBytes, 'The body'), 'The body'),
    },
    statuses: [202],
    result: receiptView,
    async handle(parts, { params, body, request }) {
      const invocation = await findInvocation(parts.db, params.id);
      if (!invocation || Date.now() - Date.parse(invocation.updatedAt) > LIMITS.callbackMs)
        throw unknownToken('This callback token has expired. It is good for 24 hours.');
      const bot = botOf(parts.catalogue, invocation);
      return enqueue(parts, request, bot, originOf(bot, invocation), body);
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
    body: options(unpromptedSchema, LIMITS.answerBytes),
    statuses: [202],
    result: receiptView,
    handle(parts, { params, body, request }) {
      const bot = parts.catalogue.get(params.id, body.room_id);
      if (!bot.active) throw Refusal.conflict(`The bot ${bot.id} is disabled.`);
      return enqueue(parts, request, bot, originIn(bot, body.room_id), body.actions);
    },
  }),
];
