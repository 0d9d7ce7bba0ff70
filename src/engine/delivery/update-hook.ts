import { z } from 'zod';
import { ANSWER } from '../../language/actions/body.ts';
import type { UpdateHook } from '../bots/configs.ts';
import { parseJsonBody } from '../../support/json-body.ts';
import { newId } from '../../support/ids.ts';
import { LIMITS } from '../../support/limits.ts';
import { explain, Refusal } from '../../support/refusal.ts';
import { validate } from '../../support/validate.ts';
import type { WebhookClient } from './webhook-client.ts';

export const updateAnswerSchema = z.object({ config: z.record(z.string(), z.unknown()) });

function refuse(cause: string): Refusal {
  return new Refusal(
    424,
    'BOTGATE_UPDATE_HOOK_FAILED',
    `The config's update hook failed, so nothing was changed. ${cause}`,
  );
}

/** Calls `config.update` once: whoever made the change is waiting, and can try again. */
export function updateHookOf(webhooks: WebhookClient): UpdateHook {
  return async (bot, roomId, source) => {
    const data = { room_id: roomId || null, source, base: bot.base ?? {} };
    const result = await webhooks.call(
      bot,
      {
        id: newId('hook'),
        type: 'config.update',
        timestamp: new Date().toISOString(),
        data,
      },
      { mostBytes: LIMITS.answerDataBytes },
    );
    // An error page can echo the request, and with it the config's secrets.
    if (result.kind === 'failed')
      throw refuse((result.status ?? 0) >= 400 ? `The backend answered ${result.status}.` : result.error);
    try {
      return validate(updateAnswerSchema, parseJsonBody(result.body.toString(), ANSWER), ANSWER).config;
    } catch (error) {
      throw error instanceof Refusal ? refuse(explain(error)) : error;
    }
  };
}
