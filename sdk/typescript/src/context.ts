import { asString, type JsonObject } from './json.ts';

/** An action as the gateway takes it. The methods of `Context` make the common ones. */
export type Action = { readonly type: string } & JsonObject;

export interface MessageOptions {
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

/** What a handler may return: a reply, or nothing. */
export type Reply = Message | undefined | void | Promise<Message | undefined | void>;

export type Target = { readonly key: string } | { readonly event_id: string };

export interface AskOptions {
  readonly who?: string | readonly string[];
  readonly expires_in_s?: number;
}

/** Made by `bot.question`. */
export interface Question<State> {
  readonly promptFor: (state: State) => JsonObject;
}

/** Where a context's actions go. */
export interface Outlet {
  act(action: Action): void;
  defer(work: () => Promise<void>): void;
}

function fieldsOf(message: Message): JsonObject {
  return typeof message === 'string' ? { text: message } : { ...message };
}

/** Where and by whom a handler was set off, and what it can do there. Actions are carried out in order. */
export class Context<Config = JsonObject> {
  /** The same if the invocation comes twice, so it can make side effects happen once. */
  readonly id: string;
  readonly roomId: string;
  /** Empty only when a question that nobody set off has expired. */
  readonly sender: string;
  readonly eventId: string;
  readonly config: Config;

  constructor(
    /** The webhook's `data`, whole. */
    readonly data: JsonObject,
    private readonly outlet: Outlet,
  ) {
    this.id = String(data.id);
    this.roomId = String(data.room_id);
    this.sender = asString(data.sender) ?? '';
    this.eventId = asString(data.event_id) ?? '';
    this.config = data.config as Config;
  }

  act(action: Action): void {
    this.outlet.act(action);
  }

  reply(message: Message): void {
    this.act({ type: 'reply', ...fieldsOf(message) });
  }

  /** As `reply`, but not marked as one. */
  send(message: Message): void {
    this.act({ type: 'send', ...fieldsOf(message) });
  }

  edit(target: Target, message: Message): void {
    this.act({ type: 'edit', ...target, ...fieldsOf(message) });
  }

  redact(target: Target, reason?: string): void {
    this.act({ type: 'redact', ...target, reason });
  }

  react(emoji: string): void {
    this.act({ type: 'react', emoji });
  }

  file(name: string, mimetype: string, data: Uint8Array): void {
    this.act({ type: 'file', name, mimetype, data: Buffer.from(data).toString('base64') });
  }

  /** Changes only the keys that `values` names. Null removes one. */
  setConfig(values: JsonObject, scope: 'bot' | 'room' = 'bot'): void {
    this.act({ type: 'set_config', values, scope });
  }

  /** The gateway keeps `state`, and gives it back with the answer. */
  ask<State>(question: Question<State>, text: string, state: State, options: AskOptions = {}): void {
    this.act({ type: 'prompt', text, ...question.promptFor(state), ...options });
  }

  /** Runs `work` after the webhook has been answered. It may act for 24 hours, and is lost if this process ends. */
  later(work: () => Reply): void {
    this.outlet.defer(() => replyWith(this, work()));
  }
}

export async function replyWith(context: Context<unknown>, returned: Reply): Promise<void> {
  const message = await returned;
  if (message) context.reply(message);
}
