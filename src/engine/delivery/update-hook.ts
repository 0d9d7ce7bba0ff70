import { z } from 'zod';
import { ANSWER } from '../../language/actions/body.ts';
import { valueAtPointer } from '../../language/config/secrets.ts';
import { newId } from '../../support/ids.ts';
import { parseJsonBody } from '../../support/json-body.ts';
import { LIMITS } from '../../support/limits.ts';
import { explain, Refusal } from '../../support/refusal.ts';
import { abbreviate } from '../../support/text.ts';
import { validate } from '../../support/validate.ts';
import type { UpdateHook } from '../bots/configs.ts';
import { withoutSecrets } from '../bots/masking.ts';
import type { WebhookClient } from './webhook-client.ts';

export const updateAnswerSchema = z.union(
  [z.object({ config: z.record(z.string(), z.unknown()) }), z.object({ error: z.string() })],
  'must be {config}, or {error} to reject the config',
);

function refuse(cause: string): Refusal {
  return new Refusal(
    424,
    'BOTGATE_UPDATE_HOOK_FAILED',
    `The config's update hook failed, so nothing was changed. ${cause}`,
  );
}

function readAnswer(body: Buffer): z.output<typeof updateAnswerSchema> {
  try {
    return validate(updateAnswerSchema, parseJsonBody(body.toString(), ANSWER), ANSWER);
  } catch (error) {
    throw error instanceof Refusal ? refuse(explain(error)) : error;
  }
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
    const answer = readAnswer(result.body);
    if ('config' in answer) return answer.config;
    const secrets = (bot.schema?.secretsIn(source) ?? []).map((pointer) =>
      String(valueAtPointer(source, pointer)),
    );
    const cause = abbreviate(withoutSecrets(bot, answer.error, secrets), 2000);
    throw Refusal.invalid(`The backend has rejected the config, so nothing was changed. ${cause}`);
  };
}
