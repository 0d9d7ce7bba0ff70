import type { JsonObject } from '../support/json.ts';

/** The message that set some work off, and so the place where its answer belongs. */
export interface Trigger {
  readonly sender: string;
  readonly eventId: string;
  readonly threadId: string | null;
  readonly replyTo: string | null;
  /** The message that answers attach to, if the event is a reaction to it. */
  readonly anchor?: string;
}

export type WebhookType =
  'command.invoked' | 'command.suggest' | 'prompt.answered' | 'prompt.closed' | 'listener.matched';

/** One thing that a backend is told. Its ID is the `webhook-id` of every try. */
export interface Invocation {
  readonly id: string;
  readonly type: WebhookType;
  readonly botId: string;
  readonly roomId: string;
  /** Missing only when a prompt that nobody set off expires. */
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
}

/** One try at the backend, or one action carried out in the room. */
export interface Step {
  readonly invocationId: string;
  readonly kind: 'try' | 'send';
  readonly detail: JsonObject;
}

/** An invocation's particulars, as both the webhook and the API give them. */
export function publicFields({ roomId, trigger, data }: Invocation): JsonObject {
  return {
    ...data,
    room_id: roomId,
    sender: trigger?.sender ?? null,
    event_id: trigger?.eventId ?? null,
    thread_id: trigger?.threadId ?? null,
    reply_to: trigger?.replyTo ?? null,
  };
}
