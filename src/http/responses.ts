import { z } from 'zod';
import { HOOK_FORMATS } from '../model/hook.ts';
import { INVOCATION_STATUSES, INVOCATION_TYPES } from '../model/invocation.ts';
import { QUEUES } from '../model/jobs.ts';

// What the API answers. The handlers, the command line and the console take their types from here.

export const objectView = z.record(z.string(), z.unknown());
export const timeView = z.iso.datetime();
const text = z.string();
const issues = z.array(z.object({ path: text, message: text }).meta({ id: 'Issue' }));

export const errorView = z
  .object({ errcode: text, error: text, issues: issues.optional() })
  .meta({ id: 'Error' });

/** Postgres writes a time in JSON with the offset of its own zone. */
export function showLast<Last extends { readonly at: string }>(last: Last | null): Last | null {
  return last && { ...last, at: new Date(last.at).toISOString() };
}

export interface Page<Item> {
  items: Item[];
  next_cursor: string | null;
}

export function pageOf<Item>(item: z.ZodType<Item>): z.ZodType<Page<Item>> {
  return z.object({ items: z.array(item), next_cursor: text.nullable() });
}

const storedBot = z.object({
  id: text,
  user_id: text,
  revision: z.int(),
  manifest: objectView.describe('As it was saved, without its secrets. It can be saved again.'),
  created_at: timeView,
  updated_at: timeView,
});

export const botView = storedBot
  .extend({
    room_count: z.int(),
    health: z
      .object({
        status: z.enum(['ok', 'failing', 'idle', 'disabled']),
        at: timeView.nullable(),
        error: text.nullable(),
      })
      .describe("How the bot's latest work went, at its backend or in a room."),
  })
  .meta({ id: 'Bot' });

export const savedBotView = storedBot
  .extend({
    change: z.enum(['created', 'updated', 'unchanged']),
    webhook_secret: text.optional().describe('Only if this save generated it.'),
    warnings: issues,
  })
  .meta({ id: 'SavedBot' });

export const pingView = z
  .object({ ok: z.boolean(), status: z.int().nullable(), error: text.nullable(), duration_ms: z.int() })
  .meta({ id: 'Ping' });

export const roomNameView = z
  .object({
    name: text.nullable().describe('Null if the room has none, or the homeserver has not told it in time.'),
    alias: text.nullable().describe('Its main alias, or null as for the name.'),
  })
  .meta({ id: 'RoomName' });

export const roomView = z
  .object({
    room_id: text,
    status: z.enum(['joining', 'joined', 'left']),
    updated_at: timeView,
    encrypted: z.boolean().nullable().describe('Null until the homeserver has been asked.'),
    problem: text
      .nullable()
      .describe('Why the bot could not join, or why its latest message there was refused.'),
    commands_published: z.boolean(),
    commands_problem: text.nullable(),
    has_override: z.boolean().describe('Whether the bot has config values for this room alone.'),
    ...roomNameView.partial().shape,
  })
  .meta({ id: 'Room' });

export const deviceView = z
  .object({
    device_id: text.nullable(),
    fingerprint: text.nullable(),
    problem: text.nullable(),
    usable: z.boolean().describe('A device that is only not cross-signed is usable.'),
  })
  .meta({ id: 'Device' });

export const savedConfigView = z
  .object({ config: objectView, revision: z.int(), warnings: issues })
  .meta({ id: 'SavedConfig' });

export const revisionView = z
  .object({
    revision: z.int(),
    cause: z.enum(['edit', 'action', 'manifest', 'rollback']),
    created_at: timeView,
    config: objectView,
  })
  .meta({ id: 'ConfigRevision' });

export const keyView = z
  .object({ status: z.enum(['single', 'waiting', 'sealing', 'done', 'unused', 'outdated']), detail: text })
  .meta({ id: 'Key' });

export const tokenView = z.object({ id: text, name: text, created_at: timeView }).meta({ id: 'Token' });

export const placeFields = {
  room_id: text.nullable(),
  sender: text.nullable(),
  event_id: text.nullable(),
  thread_id: text.nullable(),
  reply_to: text.nullable(),
};

const callView = z.looseObject({
  type: z.enum(INVOCATION_TYPES),
  bot_id: text,
  command: text.optional(),
  arguments: objectView.optional(),
  listener: text.optional(),
  rule: text.optional(),
  status: z.enum(INVOCATION_STATUSES),
  error: text.nullable(),
});

export const invocationView = callView
  .extend({ id: text, ...placeFields, warning: text.nullable(), created_at: timeView, updated_at: timeView })
  .meta({ id: 'Invocation', description: "It also has the fields that its type adds to a webhook's data." });

const stepView = z.object({
  at: timeView,
  kind: text.optional(),
  status: z.int().optional(),
  duration_ms: z.int().optional(),
  event_id: text.optional(),
  warning: text.optional(),
  error: text.optional(),
});

export const invocationDetailView = invocationView
  .extend({ tries: z.array(stepView), sends: z.array(stepView) })
  .meta({ id: 'InvocationDetail' });

export const jobView = z
  .object({
    id: text,
    queue: z.enum(QUEUES),
    kind: text,
    room_id: text.nullable(),
    invocation_id: text.nullable(),
    state: z.enum(['waiting', 'retrying', 'set_aside']),
    error: text.nullable(),
    bytes: z.int(),
    created_at: timeView.describe('When it was queued, or set aside.'),
  })
  .meta({ id: 'Job' });

const lastView = z
  .object({
    at: timeView,
    invocation_id: text.nullable(),
    status: z.enum(INVOCATION_STATUSES),
    error: text.nullable(),
  })
  .meta({ id: 'LastResult' });

export const timerView = z
  .object({
    id: text,
    key: text.nullable(),
    room_id: text.describe("For one of the manifest's schedules, it can be an alias or a user ID too."),
    due_at: timeView,
    cron: text.nullable(),
    timezone: text.nullable(),
    state: z.unknown(),
    actions: z.array(text).nullable().describe('The types of its actions. Null if it calls the backend.'),
    source: z.enum(['action', 'manifest']),
    last: lastView.nullable().describe('What came of its latest firing.'),
  })
  .meta({ id: 'Timer' });

const storedHook = z.object({
  name: text,
  room_id: text,
  format: z.enum(HOOK_FORMATS),
  template: text.nullable(),
  created_at: timeView,
});

export const hookView = storedHook
  .extend({
    waiting: z.int().describe('How many of its messages have not reached the room yet.'),
    last: lastView.nullable().describe('What came of its latest request.'),
  })
  .meta({ id: 'Hook' });

export const savedHookView = storedHook
  .extend({
    url: text.nullable().describe('It is secret. Null if the hook keeps a token that you gave it earlier.'),
  })
  .meta({ id: 'SavedHook' });

export const dryRunView = z
  .object({
    invocations: z.array(callView),
    messages: z.array(z.object({ bot_id: text, type: text, content: objectView })),
    reasons: z.array(text),
  })
  .meta({ id: 'Trial' });

export const trafficView = z
  .object({
    bucket_s: z.int(),
    buckets: z.array(z.object({ start: timeView, total: z.int(), failed: z.int() })),
  })
  .meta({ id: 'Traffic' });

export type BotView = z.output<typeof botView>;
export type SavedBotView = z.output<typeof savedBotView>;
export type PingView = z.output<typeof pingView>;
export type RoomNameView = z.output<typeof roomNameView>;
export type RoomView = z.output<typeof roomView>;
export type SavedConfigView = z.output<typeof savedConfigView>;
export type RevisionView = z.output<typeof revisionView>;
export type InvocationView = z.output<typeof invocationView>;
export type InvocationDetailView = z.output<typeof invocationDetailView>;
export type JobView = z.output<typeof jobView>;
export type TimerView = z.output<typeof timerView>;
export type HookView = z.output<typeof hookView>;
export type SavedHookView = z.output<typeof savedHookView>;
export type DryRunView = z.output<typeof dryRunView>;
export type TrafficView = z.output<typeof trafficView>;
export type KeyView = z.output<typeof keyView>;
export type DeviceView = z.output<typeof deviceView>;
