import { z } from 'zod';
import { isMediaType } from '../../model/attachment.ts';
import { isRoomAlias, isUserId, looksLikeId, userGlobSchema } from '../../model/identifiers.ts';
import { asObject, isObject, jsonBytes } from '../../support/json.ts';
import { describeBytes, LIMITS } from '../../support/limits.ts';
import { Refusal } from '../../support/refusal.ts';
import { validate } from '../../support/validate.ts';
import { argumentSchema } from '../commands/schema.ts';
import { CONTENT_BYTES } from './content.ts';
import { cronSchema, delaySchema, timeSchema, timezoneSchema } from './timing.ts';

const TEXT_KEYS = ['text', 'markdown', 'html'] as const;
const RESERVED = [
  'msgtype',
  'body',
  'format',
  'formatted_body',
  'm.mentions',
  'm.relates_to',
  'm.new_content',
];
const WEEK_S = 7 * 86_400;
const MENTION_BYTES = 10 * 1024;

const eventId = z.string().refine((id) => looksLikeId('$', id), 'must be an event ID, which starts with $');
const userId = z.string().refine((id) => looksLikeId('@', id), 'must be a user ID, which starts with @');
const key = z.string().min(1).max(200);
const object = z.record(z.string(), z.unknown());
// These become segments of a homeserver URL, which a proxy on the way might resolve.
const pathSegment = z
  .string()
  .max(255)
  .refine((text) => text !== '.' && text !== '..', 'cannot be . or ..');

const textFields = {
  text: z.string().optional(),
  markdown: z.string().optional(),
  html: z.string().optional(),
  msgtype: z.string().min(1).max(255).optional(),
  mentions: z
    .strictObject({ user_ids: z.array(userId).optional(), room: z.boolean().optional() })
    .refine(
      (all) => jsonBytes(all) <= MENTION_BYTES,
      `is larger than the limit of ${describeBytes(MENTION_BYTES)}`,
    )
    .default({}),
  extra: object
    .superRefine((extra, context) => {
      for (const name of RESERVED.filter((reserved) => reserved in extra)) {
        context.addIssue({ code: 'custom', path: [name], message: "is set by the action's own fields" });
      }
    })
    .optional(),
};
const thread = z.union([z.boolean(), eventId], 'must be true, false or the event ID of a thread').optional();
const targetFields = { key: key.optional(), event_id: eventId.optional() };

function exactlyOneOf(...keys: readonly string[]): z.core.$ZodCheck<Record<string, unknown>> {
  return z.refine(
    (given) => keys.filter((name) => given[name] !== undefined).length === 1,
    `needs exactly one of ${keys.join(', ')}`,
  );
}

function onlyWith(key: string, partner: string): z.core.$ZodCheck<Record<string, unknown>> {
  return z.refine((given) => given[key] === undefined || given[partner] !== undefined, {
    path: [key],
    message: `goes only with ${partner}`,
  });
}

const messageFields = { ...textFields, thread, key: key.optional() };

/** Where an action is carried out. */
export const placeSchema = z
  .string()
  .refine(
    (text) => looksLikeId('!', text) || isRoomAlias(text) || isUserId(text),
    'must be a room ID, an alias, or a user ID for a direct chat',
  );
const member = z.string().refine(isUserId, 'must be a user ID, such as @name:example.org');
const reason = z.string().max(4000).optional();
const rank = { override_rank: z.boolean().default(false) };

/** The fields that every action has. */
function action<const Type extends string>(
  ...types: [Type, ...Type[]]
): z.ZodObject<{ type: z.ZodLiteral<Type>; room: z.ZodOptional<z.ZodString> }, z.core.$strict> {
  return z.strictObject({ type: z.literal(types), room: placeSchema.optional() });
}

const immediateSchema = z
  .discriminatedUnion(
    'type',
    [
      action('reply', 'send')
        .extend(messageFields)
        .check(exactlyOneOf(...TEXT_KEYS)),
      action('edit')
        .extend({ ...targetFields, ...textFields })
        .check(exactlyOneOf('key', 'event_id'), exactlyOneOf(...TEXT_KEYS)),
      action('redact')
        .extend({ ...targetFields, reason })
        .check(exactlyOneOf('key', 'event_id')),
      action('react').extend({ emoji: z.string().min(1).max(200), ...targetFields }),
      action('file')
        .extend({
          name: z.string().min(1).max(255),
          mimetype: z.string().refine(isMediaType, 'must be a media type, such as image/png'),
          data: z
            .string()
            .overwrite((data) => data.replace(/\s+/g, ''))
            .refine(
              (data) => data.length % 4 !== 1 && !/[^\w+/-]/.test(data.replace(/==?$/, '')),
              'must be base64',
            ),
          ...messageFields,
        })
        .check(
          z.refine(
            (file) => TEXT_KEYS.filter((name) => file[name] !== undefined).length <= 1,
            `takes only one of ${TEXT_KEYS.join(', ')} as its caption`,
          ),
        ),
      action('event').extend({
        event_type: pathSegment.min(1),
        content: object.refine(
          (content) => jsonBytes(content) <= CONTENT_BYTES,
          `is larger than the limit of ${describeBytes(CONTENT_BYTES)} for one event`,
        ),
        state_key: pathSegment.optional(),
        key: key.optional(),
      }),
      action('prompt')
        .extend({
          text: z.string().min(1).max(2000).optional(),
          argument: argumentSchema.optional(),
          state: z
            .unknown()
            .refine(
              (state) => jsonBytes(state) <= LIMITS.promptStateBytes,
              `is larger than the limit of ${describeBytes(LIMITS.promptStateBytes)}`,
            )
            .optional(),
          command: z.string().optional(),
          arguments: object.optional(),
          who: z
            .union(
              [userGlobSchema, z.array(userGlobSchema).min(1).max(100)],
              'must be a user ID, a glob, or a list of them',
            )
            .optional(),
          expires_in_s: z
            .int()
            .min(1)
            .max(WEEK_S)
            .default(LIMITS.promptMs / 1000),
        })
        .check(
          exactlyOneOf('argument', 'command'),
          onlyWith('state', 'argument'),
          onlyWith('arguments', 'command'),
        ),
      action('set_config').extend({
        values: object,
        scope: z.enum(['bot', 'room']).default('bot'),
      }),
      action('typing'),
      action('mark_read').extend({ event_id: eventId.optional() }),
      action('invite', 'kick', 'ban', 'unban').extend({ user_id: member, reason, ...rank }),
      action('set_power').extend({ user_id: member, level: z.int(), ...rank }),
      action('leave').extend({ reason }),
      action('unschedule').extend({ key }),
    ],
    {
      error: ({ input }) =>
        asObject(input).type === 'schedule'
          ? 'a timer cannot set another: use cron, or let your backend answer timer.fired'
          : undefined,
    },
  )
  .meta({ id: 'ImmediateAction' });

function listOf<Item extends z.ZodType>(item: Item): z.ZodArray<Item> {
  return z.array(item).max(LIMITS.actions, `holds more than the limit of ${LIMITS.actions} actions`);
}

/** What a timer does when it is due. */
export const timerActionsSchema = listOf(immediateSchema).min(1, 'must hold an action, or be left out');

export const fitsTimer = z.refine(
  (timer) => jsonBytes(timer) <= LIMITS.timerBytes,
  `is larger than the limit of ${describeBytes(LIMITS.timerBytes)} for a timer`,
);

const scheduleSchema = action('schedule')
  .extend({
    key: key.optional(),
    in_s: delaySchema.optional(),
    at: timeSchema.optional(),
    cron: cronSchema.optional(),
    timezone: timezoneSchema.optional(),
    state: z.unknown().optional(),
    actions: timerActionsSchema.optional(),
  })
  .check(exactlyOneOf('in_s', 'at', 'cron'), onlyWith('timezone', 'cron'), fitsTimer);

const actionSchema = z.discriminatedUnion('type', [immediateSchema, scheduleSchema]).meta({ id: 'Action' });
const actionsSchema = listOf(actionSchema);

export type Action = z.output<typeof actionSchema>;
export type PromptAction = Extract<Action, { readonly type: 'prompt' }>;
export type ConfigAction = Extract<Action, { readonly type: 'set_config' }>;
export type ScheduleAction = z.output<typeof scheduleSchema>;
export type TimerAction = Extract<Action, { readonly type: 'schedule' | 'unschedule' }>;
/** An action that changes what the gateway stores. */
export type DataAction = PromptAction | ConfigAction | TimerAction;
/** An action that only sends something. */
export type SendAction = Exclude<Action, DataAction>;
export type TextAction = Extract<Action, { readonly mentions: object }>;

// Unlike an action, an answer may hold other keys: it is often some service's own response with a text added.
const listAnswer = z.object({ actions: actionsSchema });
const shortAnswer = z.object(messageFields).check(exactlyOneOf(...TEXT_KEYS));

export const answerSchema = z.union([listAnswer, shortAnswer]).meta({ id: 'Answer' });

const postedList = z.strictObject({ room_id: placeSchema, actions: actionsSchema });
const postedText = z
  .strictObject({ room_id: placeSchema, ...messageFields })
  .check(exactlyOneOf(...TEXT_KEYS));

export const postedSchema = z.union([postedList, postedText]);

export const suggestionsSchema = z.object({
  suggested: z.array(z.unknown()).default([]),
  default: z.unknown().optional(),
});

export function isDataAction(action: Action): action is DataAction {
  return ['prompt', 'set_config', 'schedule', 'unschedule'].includes(action.type);
}

/** The place and the actions of a body that is posted with no command before. */
export function readPosted(body: unknown, what: string): z.output<typeof postedList> {
  if (!isObject(body) || 'actions' in body || !TEXT_KEYS.some((name) => name in body))
    return validate(postedList, body, what);
  const { room_id, ...message } = validate(postedText, body, what);
  return { room_id, actions: [{ type: 'send', ...message }] };
}

/** The actions in a backend's answer: `{actions}`, or the fields of one reply. Undefined if it is neither. */
export function readAnswer(answer: unknown, what: string): Action[] | undefined {
  if (!isObject(answer)) return undefined;
  const isShort = TEXT_KEYS.some((name) => name in answer);
  if (isShort && 'actions' in answer)
    throw Refusal.invalid(`${what} has both actions and a text. Choose one.`);
  if (isShort) return [{ type: 'reply', ...validate(shortAnswer, answer, what) }];
  if ('actions' in answer) return validate(listAnswer, answer, what).actions;
  return Object.keys(answer).length === 0 ? [] : undefined;
}
