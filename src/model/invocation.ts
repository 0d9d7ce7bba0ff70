import { asObject, type JsonObject } from '../support/json.ts';
import { abbreviate } from '../support/text.ts';

/** The message that set some work off, and so the place where its answer belongs. */
export interface Trigger {
  readonly sender: string;
  readonly eventId: string;
  readonly threadId: string | null;
  readonly replyTo: string | null;
  /** In ms since the epoch, and never later than it arrived. */
  readonly sentAt: number;
  /** The message that answers attach to, if the event is a reaction to it. */
  readonly anchor?: string;
}

/** Records of what a bot did or could not do without its backend, which gets none of them. */
const RECORD_TYPES = ['event.encrypted', 'rule.matched', 'actions.posted', 'hook.received'] as const;

export const INVOCATION_TYPES = [
  'command.invoked',
  'command.suggest',
  'prompt.answered',
  'prompt.closed',
  'listener.matched',
  'config.changed',
  'timer.fired',
  ...RECORD_TYPES,
] as const;
export type InvocationType = (typeof INVOCATION_TYPES)[number];

export function isForBackend(type: InvocationType): boolean {
  return !RECORD_TYPES.some((other) => other === type);
}

/** One thing that a backend is told. Its ID is the `webhook-id` of every try. */
export interface Invocation {
  readonly id: string;
  readonly type: InvocationType;
  readonly botId: string;
  /** Empty if it concerns no room. For actions that were posted to a person, it is their user ID. */
  readonly roomId: string;
  /** Missing for posted actions, and when a prompt that nobody set off expires. */
  readonly trigger?: Trigger;
  /** The fields that this type adds to the webhook's `data`, such as `command` and `arguments`. */
  readonly data: JsonObject;
  readonly createdAt: string;
}

export const INVOCATION_STATUSES = [
  'pending',
  'succeeded',
  'accepted',
  'failed',
  'expired',
  'rejected',
] as const;
export type InvocationStatus = (typeof INVOCATION_STATUSES)[number];

export interface InvocationState {
  readonly status: InvocationStatus;
  readonly error?: string;
  /** Something that looks wrong about an answer that was taken. */
  readonly warning?: string;
}

/** One try at the backend, or one action carried out in the room. */
export interface Step {
  readonly invocationId: string;
  readonly kind: 'try' | 'send';
  readonly detail: JsonObject;
}

type Place = Record<'room_id' | 'sender' | 'event_id' | 'thread_id' | 'reply_to', string | null>;

/** An invocation's particulars, as both the webhook and the API give them. */
export function publicFields({ roomId, trigger, data }: Invocation): JsonObject & Place {
  return Object.assign({}, data, {
    room_id: roomId || null,
    sender: trigger?.sender ?? null,
    event_id: trigger?.eventId ?? null,
    thread_id: trigger?.threadId ?? null,
    reply_to: trigger?.replyTo ?? null,
  });
}

/** An invocation in a line, from its public fields. */
export function summarize({
  type,
  command,
  listener,
  rule,
  hook,
  key,
  actions,
  arguments: values,
  value,
  matches,
}: JsonObject): string {
  const name = [
    type === 'command.invoked' ? [] : type,
    command ?? listener ?? rule ?? hook ?? key ?? actions ?? [],
  ]
    .flat()
    .join(' ');
  const given = Object.entries(asObject(values)).map(([key, item]) => `${key}=${JSON.stringify(item)}`);
  return abbreviate([name, ...given, JSON.stringify(value ?? matches) ?? []].flat().join(' '), 200);
}

/** Why an invocation's backend cannot be called again, if it cannot. */
export function replayObstacle({
  type,
  status,
}: Pick<Invocation, 'type'> & Pick<InvocationState, 'status'>): string | undefined {
  if (type === 'command.suggest') return 'Its prompt has been asked without it.';
  if (type === 'event.encrypted') return 'The message could not be read, so its sender must send it again.';
  if (status !== 'failed' && status !== 'expired')
    return `Only a failed or expired invocation can be replayed. This one is ${status}.`;
  return isForBackend(type) ? undefined : 'Nothing of it is kept to be sent.';
}
