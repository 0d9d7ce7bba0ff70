import type { JsonObject } from './json.ts';

/** An action as the gateway takes it. The methods of `Context` make the common ones. */
export type Action = { readonly type: string } & JsonObject;

export interface RoomOption {
  /** The ID or alias of another of the bot's rooms, or a user ID for a direct chat. It needs `rooms`. */
  readonly room?: string;
}

export interface MessageOptions extends RoomOption {
  readonly msgtype?: string;
  readonly thread?: boolean | string;
  readonly mentions?: { readonly user_ids?: readonly string[]; readonly room?: boolean };
  readonly extra?: JsonObject;
  /** Names the message, for a later `edit` or `redact`. */
  readonly key?: string;
}

/** A string is plain text, so what a person typed can be passed on as it is. */
export type Message =
  | string
  | (({ readonly text: string } | { readonly markdown: string } | { readonly html: string }) &
      MessageOptions);

export function fieldsOf(message: Message): JsonObject {
  return typeof message === 'string' ? { text: message } : { ...message };
}
