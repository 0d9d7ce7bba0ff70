import { z } from 'zod';
import { updateAnswerSchema } from '../../engine/delivery/update-hook.ts';
import { answerSchema, suggestionsSchema } from '../../language/actions/schema.ts';
import { objectView, placeFields, revisionView, timeView } from '../responses.ts';

const text = z.string();
const always = { id: text, bot: z.object({ id: text, user_id: text }) };
const invocation = {
  ...always,
  ...placeFields,
  event: objectView
    .nullable()
    .optional()
    .describe('The trigger, decrypted. Null if the homeserver no longer gives it.'),
  config: objectView,
  callback: z.object({ url: text, token: text }),
};

export interface WebhookView {
  readonly type: string;
  readonly summary: string;
  readonly payload: z.ZodType;
  /** The body of a 200. */
  readonly answer?: z.ZodType;
}

function webhook(type: string, summary: string, data: z.ZodRawShape, answer?: z.ZodType): WebhookView {
  const payload = z.object({ type: z.literal(type), timestamp: timeView, data: z.object(data) });
  return { type, summary, payload, answer };
}

export const WEBHOOK_VIEWS = [
  webhook(
    'command.invoked',
    'A person has sent a valid command',
    { ...invocation, command: text, arguments: objectView },
    answerSchema,
  ),
  webhook(
    'command.suggest',
    'A prompt is about to ask for an argument',
    { ...invocation, command: text, argument: text, arguments: objectView },
    suggestionsSchema,
  ),
  webhook(
    'prompt.answered',
    "The backend's own question has been answered",
    { ...invocation, value: z.unknown(), state: z.unknown().optional() },
    answerSchema,
  ),
  webhook(
    'prompt.closed',
    "The backend's own question has ended with no answer",
    { ...invocation, reason: z.enum(['cancelled', 'expired']), state: z.unknown().optional() },
    answerSchema,
  ),
  webhook(
    'listener.matched',
    'A listener has heard an event',
    { ...invocation, listener: text, matches: z.array(z.array(text.nullable())), event: objectView },
    answerSchema,
  ),
  webhook(
    'config.changed',
    'A config has changed',
    { ...invocation, revision: z.int(), cause: revisionView.shape.cause },
    answerSchema,
  ),
  webhook(
    'timer.fired',
    'A timer with no actions of its own is due',
    { ...invocation, key: text.nullable(), state: z.unknown(), due_at: timeView },
    answerSchema,
  ),
  webhook(
    'config.update',
    'A config is to be copied onto the base',
    { ...always, room_id: text.nullable(), source: objectView, base: objectView },
    updateAnswerSchema,
  ),
  webhook('ping', 'An operator checks the backend', always),
];
