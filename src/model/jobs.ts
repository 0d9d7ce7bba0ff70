import { newId } from '../support/ids.ts';
import { asString, type JsonObject } from '../support/json.ts';
import type { RoomEvent } from './event.ts';
import type { Invocation, Trigger } from './invocation.ts';
import type { Asking, Subject } from './prompt.ts';

// Jobs are stored as JSON and outlive an upgrade: add to these shapes, but never change them.

/** An event that an action points at: by its ID, or by the `key` that an earlier action gave it. */
export type Target = { readonly eventId: string } | { readonly key: string };

export interface CallTask {
  readonly kind: 'call';
  readonly invocation: Invocation;
  /** A call that is still waiting at this time, in ms since the epoch, is recorded as expired. */
  readonly expiresAt: number;
  /** For `command.suggest`: the prompt to open afterwards, with or without suggestions. */
  readonly prompt?: { readonly asking: Asking; readonly subject: Subject };
}

export type SendTask =
  | {
      readonly kind: 'event';
      readonly type: string;
      readonly content: JsonObject;
      readonly key?: string;
      /** Which piece of a split message this is, from 0. */
      readonly part?: number;
      readonly warning?: string;
    }
  | { readonly kind: 'state'; readonly type: string; readonly stateKey: string; readonly content: JsonObject }
  | {
      readonly kind: 'edit';
      readonly target: Target;
      readonly content: JsonObject;
      /** Where a piece goes if the new text needs more pieces than the old. */
      readonly relation: JsonObject;
      readonly part: number;
      readonly parts: number;
      /** The action named no `msgtype`, so the original's stands. */
      readonly keepsType?: boolean;
      readonly warning?: string;
    }
  | { readonly kind: 'redact'; readonly target: Target; readonly reason?: string }
  | { readonly kind: 'react'; readonly target: Target; readonly emoji: string; readonly key?: string }
  | {
      readonly kind: 'file';
      readonly name: string;
      readonly mimetype: string;
      readonly base64: string;
      readonly content: JsonObject;
      readonly key?: string;
      readonly warning?: string;
    }
  | { readonly kind: 'typing'; readonly isOver?: boolean }
  | { readonly kind: 'read'; readonly eventId: string };

/** With `checksRank`, it is refused if the person who asked for it could not do the same by their own rank. */
export type ModerationTask = { readonly userId: string; readonly checksRank?: boolean } & (
  | {
      readonly kind: 'member';
      readonly change: 'invite' | 'kick' | 'ban' | 'unban';
      readonly reason?: string;
    }
  | { readonly kind: 'power'; readonly level: number }
);

export type AccountTask =
  | { readonly kind: 'profile' }
  | {
      readonly kind: 'join';
      readonly via: readonly string[];
      readonly invitedAt?: number;
      /** The invite says so. The bot then gets its device first, so that the very first message is encrypted for it. */
      readonly isEncrypted?: boolean;
    }
  | { readonly kind: 'leave'; readonly reason?: string; readonly delayMs?: number };

/** What a backend's action can come down to. */
export type ActionTask = SendTask | ModerationTask | Extract<AccountTask, { kind: 'leave' }>;

/**
 * Queues actions that could not be queued with their answer. They wait for a moderation action or, if the job's
 * `roomId` is an alias or a user ID, for the room that it stands for.
 */
export interface ActionsTask {
  readonly kind: 'actions';
  readonly actions: readonly { readonly type: string; readonly room?: string }[];
  /** Where those go that name no room. */
  readonly home: Pick<Origin, 'roomId' | 'trigger'>;
}

/** Carries out the actions of a timer that has fired. If it has none, the job finds its room and calls the backend. */
export interface TimerTask {
  readonly kind: 'timer';
  readonly invocation: Invocation;
  readonly actions?: readonly JsonObject[];
}

/** Publishes the bot's commands in the job's room or, if it has none, in each of the bot's rooms. */
export interface AdvertiseTask {
  readonly kind: 'advertise';
  /** Reads the room's state even if it was right the last time. */
  readonly recheck?: boolean;
}

/** Makes the bot's stored rooms agree with the homeserver's. */
export interface ReconcileTask {
  readonly kind: 'reconcile';
  /** Goes on to the next bot by ID, so that the homeserver is asked about one at a time. */
  readonly onward?: boolean;
}

/** Readies a bot for its room's encryption, if there is any. With no room, it publishes the bot's device. */
export interface PrepareTask {
  readonly kind: 'prepare';
}

/** Decrypts an event and routes it. The job belongs to the room, so its bot and user are empty. */
export interface DecryptTask {
  readonly kind: 'decrypt';
  readonly event: RoomEvent;
  /** For the bots that lacked the key. `round` counts how often the event has been routed to others. */
  readonly waiting?: { readonly botIds: readonly string[]; readonly since: number; readonly round: number };
  /** Set if the event is for this bot alone, which is catching up. */
  readonly onlyFor?: string;
}

/** Routes a plain event that needs a lookup or much CPU, or that came behind one. It too belongs to the room. */
export interface RouteTask {
  readonly kind: 'route';
  readonly event: RoomEvent;
}

/** Follows an invite that came before its bot was applied. */
export interface EarlyInviteTask {
  readonly kind: 'early-invite';
  readonly event: RoomEvent;
}

/** Lets a bot that has joined the job's room hear it, after what was said there since its invite. */
export interface ArriveTask {
  readonly kind: 'arrive';
  readonly botId: string;
  readonly invitedAt?: number;
  /** The homeserver did not give the history in time, so the room has gone on, and only that is left to do. */
  readonly isLate?: boolean;
}

export type InboxTask = DecryptTask | RouteTask | EarlyInviteTask | ArriveTask;

export type Task =
  | CallTask
  | SendTask
  | ModerationTask
  | ActionsTask
  | TimerTask
  | AccountTask
  | AdvertiseTask
  | ReconcileTask
  | PrepareTask
  | InboxTask;

/** Which bot acts, where, and in answer to what. */
export interface Origin {
  readonly botId: string;
  readonly userId: string;
  /** Empty for work that concerns no room. */
  readonly roomId: string;
  readonly trigger?: Trigger;
  readonly invocationId?: string;
  /** Nobody in the room asked for this, so nobody there is told if it fails. */
  readonly isUnasked?: boolean;
  /** Set if the message that this answers is in another room. */
  readonly asked?: Asked;
}

export interface Asked {
  readonly roomId: string;
  readonly trigger: Trigger;
}

/** The message that some work answers, and where it was sent. */
export function askedIn({ asked, roomId, trigger }: Origin): Asked | undefined {
  return asked ?? (trigger && { roomId, trigger });
}

/** The same origin in another room, which lacks the trigger. */
export function movedTo(origin: Origin, roomId: string): Origin {
  return roomId === origin.roomId
    ? origin
    : { ...origin, roomId, trigger: undefined, asked: askedIn(origin) };
}

export interface Job<T extends Task = Task> extends Origin {
  /** Also the Matrix transaction ID of what the job sends, which makes a repeated try harmless. */
  readonly id: string;
  readonly task: T;
  /** The ID of a moderation job before it in its lane. Unless that has succeeded, this one is dropped. */
  readonly requires?: string;
  /** The key of the request to the Matrix API that waits for its result. */
  readonly requestKey?: string;
  /** A refusal is the backend's to deal with, and does not fail the invocation that it is answering. */
  readonly mayFail?: boolean;
  /** The name of the hook that took the message. */
  readonly hook?: string;
}

export function newJob<T extends Task>(origin: Origin, task: T): Job<T> {
  const { botId, userId, roomId, trigger, invocationId, isUnasked, asked } = origin;
  return { id: newId('job'), botId, userId, roomId, trigger, invocationId, isUnasked, asked, task };
}

export function isJobOf<Kind extends Task['kind']>(
  kind: Kind,
  job: Job,
): job is Job<Extract<Task, { kind: Kind }>> {
  return job.task.kind === kind;
}

export function isInboxJob(job: Job): job is Job<InboxTask> {
  return job.botId === '';
}

/** A job in a room's inbox. It belongs to no bot. */
export function newInboxJob(roomId: string, task: InboxTask): Job {
  return newJob({ botId: '', userId: '', roomId }, task);
}

export function isModeration(task: Task): task is ModerationTask {
  return task.kind === 'member' || task.kind === 'power';
}

/** Whether people in the room will read what a task sends. */
export function isMessage({ kind }: Task): boolean {
  return kind === 'event' || kind === 'edit' || kind === 'file';
}

export const QUEUES = ['inbox', 'calls', 'outbox', 'state', 'hooks'] as const;
export type Queue = (typeof QUEUES)[number];

/** Neither a slow backend nor a long list of commands nor a flooded hook holds up a send. */
export function queueOf(job: Job): Queue {
  const { task } = job;
  if (task.kind === 'call') return 'calls';
  if (isInboxJob(job)) return 'inbox';
  if (job.hook) return 'hooks';
  return task.kind === 'advertise' || task.kind === 'reconcile' ? 'state' : 'outbox';
}

/** `owner` is a bot's ID. It is empty for a room's inbox, and has a sign in front for what has stepped aside from there. */
export function laneId(queue: Queue, owner: string, roomId: string): string {
  return `${queue} ${owner} ${roomId}`;
}

/** Jobs in one lane run one at a time, in order. */
export function laneOf(job: Job): string {
  const { task } = job;
  if (task.kind === 'arrive' && task.isLate) return laneId('inbox', `@${task.botId}`, job.roomId);
  if (job.hook) return `${laneId('hooks', job.botId, job.roomId)} ${job.hook}`;
  const session =
    task.kind === 'decrypt' &&
    task.waiting &&
    asString(task.event.content.session_id)?.replace(/\W/g, '').slice(0, 50);
  return laneId(queueOf(job), typeof session === 'string' ? `/${session}` : job.botId, job.roomId);
}

/** The fields that every log line about a job carries. */
export function logFields(origin: Origin): JsonObject {
  return {
    bot: origin.botId || undefined,
    room: origin.roomId || undefined,
    event: origin.trigger?.eventId,
    invocation: origin.invocationId,
  };
}
