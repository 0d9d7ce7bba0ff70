import { fieldsOf, type Action, type Message, type MessageOptions, type RoomOption } from './actions.ts';
import { Attachment, type AttachmentFields } from './attachment.ts';
import type { Gateway } from './gateway.ts';
import { asString, type JsonObject } from './json.ts';
import { MatrixClient, type RoomEvent } from './matrix.ts';
import { scheduleAction, type Scheduled, type ScheduleOptions } from './timers.ts';

export interface MembershipOptions extends RoomOption {
  readonly reason?: string;
}

export interface RankOption {
  /** Lets the action reach above the power of the person who set it off. */
  readonly override_rank?: boolean;
}

/** One of `text`, `markdown` and `html` gives the file a caption. */
export interface FileOptions extends Omit<MessageOptions, 'msgtype'> {
  readonly text?: string;
  readonly markdown?: string;
  readonly html?: string;
}

/** What a handler may return: a reply, or nothing. */
export type Reply = Message | undefined | void | Promise<Message | undefined | void>;

export type Target = ({ readonly key: string } | { readonly event_id: string }) & RoomOption;

export interface ReactOptions extends RoomOption {
  /** What to react to. By default it is the event that set the handler off. */
  readonly event_id?: string;
  /** Names the reaction itself, so that it can be redacted later. */
  readonly key?: string;
}

export interface AskOptions extends RoomOption {
  readonly who?: string | readonly string[];
  readonly expires_in_s?: number;
}

/** Made by `bot.question`. */
export interface Question<State> {
  readonly promptFor: (state: State) => JsonObject;
}

/** Where a context's actions and requests go. */
export interface Outlet {
  readonly gateway: Gateway;
  readonly nextTransactionId: () => string;
  act(action: Action): void;
  defer(work: () => Promise<void>): void;
}

/** Where and by whom a handler was set off, and what it can do there. Actions are carried out in order. */
export class Context<Config = JsonObject> {
  /** The same if the invocation comes twice, so it can make side effects happen once. */
  readonly id: string;
  /** Empty when the bot's own config has changed, which happens in no room. */
  readonly roomId: string;
  /** Empty when nobody set the handler off, as with a change of config or a manifest's schedule. */
  readonly sender: string;
  readonly eventId: string;
  /** The event that set the handler off, decrypted. Null if there is none, or the homeserver no longer gives it. */
  readonly event: RoomEvent | null;
  readonly config: Config;
  /** The Matrix API with this invocation's token. Its requests go at once, ahead of the answer's actions. */
  readonly matrix: MatrixClient;

  constructor(
    /** The webhook's `data`, whole. */
    readonly data: JsonObject,
    private readonly outlet: Outlet,
  ) {
    this.id = String(data.id);
    this.roomId = asString(data.room_id) ?? '';
    this.sender = asString(data.sender) ?? '';
    this.eventId = asString(data.event_id) ?? '';
    this.event = (data.event ?? null) as RoomEvent | null;
    this.config = data.config as Config;
    this.matrix = new MatrixClient(outlet.gateway, outlet.nextTransactionId);
  }

  act(action: Action): void {
    this.outlet.act(action);
  }

  reply(message: Message, options: RoomOption = {}): void {
    this.act({ type: 'reply', ...fieldsOf(message), ...options });
  }

  /** As `reply`, but not marked as one. */
  send(message: Message, options: RoomOption = {}): void {
    this.act({ type: 'send', ...fieldsOf(message), ...options });
  }

  edit(target: Target, message: Message): void {
    this.act({ type: 'edit', ...target, ...fieldsOf(message) });
  }

  redact(target: Target, reason?: string): void {
    this.act({ type: 'redact', ...target, reason });
  }

  react(emoji: string, options: ReactOptions = {}): void {
    this.act({ type: 'react', emoji, ...options });
  }

  file(name: string, mimetype: string, data: Uint8Array, options: FileOptions = {}): void {
    this.act({ type: 'file', name, mimetype, data: Buffer.from(data).toString('base64'), ...options });
  }

  invite(userId: string, options: MembershipOptions = {}): void {
    this.act({ type: 'invite', user_id: userId, ...options });
  }

  kick(userId: string, options: MembershipOptions & RankOption = {}): void {
    this.act({ type: 'kick', user_id: userId, ...options });
  }

  ban(userId: string, options: MembershipOptions & RankOption = {}): void {
    this.act({ type: 'ban', user_id: userId, ...options });
  }

  unban(userId: string, options: MembershipOptions = {}): void {
    this.act({ type: 'unban', user_id: userId, ...options });
  }

  setPower(userId: string, level: number, options: RoomOption & RankOption = {}): void {
    this.act({ type: 'set_power', user_id: userId, level, ...options });
  }

  leave(options: MembershipOptions = {}): void {
    this.act({ type: 'leave', ...options });
  }

  /** Makes a file in `data` readable. The arguments and answers that a handler is given already are. */
  attachment(fields: AttachmentFields): Attachment {
    return new Attachment(fields, this.outlet.gateway);
  }

  /** Changes only the keys that `values` names. Null removes one. */
  setConfig(values: JsonObject, scope: 'bot' | 'room' = 'bot'): void {
    this.act({ type: 'set_config', values, scope });
  }

  /** The gateway keeps `state`, and gives it back with the answer. */
  ask<State>(question: Question<State>, text: string, state: State, options: AskOptions = {}): void {
    this.act({ type: 'prompt', text, ...question.promptFor(state), ...options });
  }

  /** Sets a timer that the gateway keeps. A message or actions need no backend when they are due. */
  schedule<State>(options: ScheduleOptions & RoomOption, ...what: Scheduled<State>): void {
    this.act(scheduleAction(options, ...what));
  }

  unschedule(key: string, options: RoomOption = {}): void {
    this.act({ type: 'unschedule', key, ...options });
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
