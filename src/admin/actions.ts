import { Router, type Request } from 'express';
import { z } from 'zod';
import { actionsSchema, isConfigAction, readAnswer, type Action } from '../actions/schema.ts';
import { originIn, type Bot } from '../bots/bot.ts';
import { planActions } from '../delivery/act.ts';
import { retryOnConflict } from '../model/changes.ts';
import type { Origin } from '../model/jobs.ts';
import { originOf } from '../bots/invoke.ts';
import { readFacts } from '../store/facts.ts';
import { findInvocation } from '../store/invocations.ts';
import { botOfToken } from '../store/tokens.ts';
import { methodNotAllowed, readJson } from '../support/http.ts';
import type { JsonObject } from '../support/json.ts';
import { LIMITS } from '../support/limits.ts';
import { Refusal } from '../support/refusal.ts';
import { sha256, tokensMatch } from '../support/secrets.ts';
import { validate } from '../support/validate.ts';
import { botOf } from './invocations.ts';
import type { AdminParts } from './parts.ts';
import { requireToken, unknownToken } from './requests.ts';

const unpromptedSchema = z.strictObject({ room_id: z.string(), actions: actionsSchema });

/** The routes through which backends act. They take tokens of their own, so they check them themselves. */
export function actionRoutes({ adminToken, db, catalogue, configs, keyring, commit }: AdminParts): Router {
  const router = Router();

  async function enqueue(
    request: Request,
    bot: Bot,
    origin: Origin,
    actions: readonly Action[],
  ): Promise<JsonObject> {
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

  router
    .route('/invocations/:id/actions')
    .post(async (request, response) => {
      const { id } = request.params;
      if (!tokensMatch(requireToken(request), keyring.callbackToken(id))) throw unknownToken();
      const invocation = await findInvocation(db, id);
      if (!invocation || Date.now() - Date.parse(invocation.updatedAt) > LIMITS.callbackMs) {
        throw unknownToken('This callback token has expired. It is good for 24 hours.');
      }
      const actions = readAnswer(await readJson(request, LIMITS.answerBytes, 'The body'), 'The body');
      await catalogue.refresh();
      const bot = botOf(catalogue, invocation);
      response.status(202).json(await enqueue(request, bot, originOf(bot, invocation), actions));
    })
    .all(methodNotAllowed);

  router
    .route('/bots/:id/actions')
    .post(async (request, response) => {
      const token = requireToken(request);
      if (!tokensMatch(token, adminToken) && (await botOfToken(db, token)) !== request.params.id)
        throw unknownToken();
      const body = validate(
        unpromptedSchema,
        await readJson(request, LIMITS.answerBytes, 'The body'),
        'The body',
      );
      await catalogue.refresh();
      const bot = catalogue.get(request.params.id, body.room_id);
      if (!bot.active) throw Refusal.conflict(`The bot ${bot.id} is disabled.`);
      response.status(202).json(await enqueue(request, bot, originIn(bot, body.room_id), body.actions));
    })
    .all(methodNotAllowed);

  return router;
}
