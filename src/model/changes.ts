import type { JsonObject } from '../support/json.ts';
import type { RoomEvent } from './event.ts';
import type { Retry } from './failure.ts';
import type { HookResult } from './hook.ts';
import type { Invocation, InvocationState, Step } from './invocation.ts';
import type { Job } from './jobs.ts';
import type { CounterKey, DedupeKey } from './keys.ts';
import type { Prompt } from './prompt.ts';
import type { Firing, Timer, TimerKey } from './timer.ts';

export interface StoredBot {
  readonly id: string;
  readonly userId: string;
  /** Rises by one with each save. */
  readonly revision: number;
  /** As its author wrote it, less the webhook secret. */
  readonly manifest: JsonObject;
  /** The sealed list of webhook secrets. */
  readonly secrets: string | null;
  readonly deleted: boolean;
  readonly createdAt: string;
  readonly updatedAt: string;
}

/** One layer of a bot's config. */
export interface StoredConfig {
  readonly botId: string;
  /** Empty for the bot's own layer. */
  readonly roomId: string;
  /** Rises by one with each write. */
  readonly revision: number;
  readonly sealed: string;
}

export type ConfigCause = 'edit' | 'action' | 'manifest' | 'rollback';

export interface Membership {
  readonly botId: string;
  readonly roomId: string;
  readonly status: 'joining' | 'joined' | 'left';
  /** When the status changed, by the homeserver's clock, in ms since the epoch. It is only written, and is now by default. */
  readonly at?: number;
  /** When the invite that it is following was sent. */
  readonly invitedAt?: number | null;
  /** From its last leave to its next invite or join. */
  readonly absence?: readonly [from: number, until: number] | null;
  /** The events from before its join that it has been given. The homeserver may yet push them. */
  readonly caughtUp?: readonly string[] | null;
  /** Set if it comes only since this room is said to replace that one, and must leave if that is not so. */
  readonly predecessor?: string | null;
  /** Unknown again after each change of status, as a bot hears nothing of a room while it is out of it. */
  readonly encrypted?: boolean | null;
  /** Why the bot could not join, or why its latest message there was refused. */
  readonly problem?: string | null;
}

export interface Upgrade {
  readonly roomId: string;
  readonly successor: string;
  /** Anyone with power in a room can point its tombstone anywhere, so the new room must name the old one too. */
  readonly isConfirmed: boolean;
}

/** The events that an action's `key` stands for; several if the message was split. */
export interface KeyedEvents {
  readonly botId: string;
  readonly roomId: string;
  readonly key: string;
  /** The invocation that set the key, or empty. */
  readonly scope: string;
  readonly eventIds: readonly string[];
}

/** How often something has happened lately. */
export interface Counter {
  readonly name: CounterKey;
  readonly count: number;
  /** What the period is measured from, in ms since the epoch. */
  readonly since: number;
}

/** One more within the period that the counter began, or the first of a new one. */
export function countInPeriod(
  name: CounterKey,
  old: Counter | undefined,
  now: number,
  periodMs: number,
): Counter {
  return old && now < old.since + periodMs
    ? { ...old, count: old.count + 1 }
    : { name, count: 1, since: now };
}

/** How far a bot's commands are published in a room's state. */
export interface PublishedCommands {
  readonly botId: string;
  readonly roomId: string;
  /** Of the descriptions, once all of them are written. */
  readonly digest: string | null;
  readonly problem: string | null;
  /** The digest of each of the bot's state events there, by type and state key. Null if that is not known. */
  readonly published: Readonly<Record<string, string>> | null;
}

/** The room that a bot has made to write to a person. */
export interface DirectChat {
  readonly botId: string;
  readonly userId: string;
  readonly roomId: string;
}

/** What came of a request to the Matrix API: the event that it made, if any, or an error as Matrix words it. */
export type RequestResult =
  | { readonly eventId?: string }
  | { readonly status: number; readonly errcode: string; readonly error: string };

/** A request to the Matrix API that is carried out by a job. */
export interface QueuedRequest {
  readonly botId: string;
  /** The same for each repeat of the request. */
  readonly key: string;
  readonly jobId: string;
}

/** What a lane's worker reports about the job at the lane's head. */
export interface Progress {
  readonly lane: string;
  readonly jobId: string;
  /** Keeps the job, and rests the lane. */
  readonly retry?: Retry;
  /** For a try that failed: why, and how long it took. */
  readonly error?: string;
  readonly triedMs?: number;
  /** The job is over, and is kept for replay. */
  readonly isSetAside?: boolean;
  /** Steps over this many dropped jobs, of which `jobId` is the first. */
  readonly skips?: number;
}

interface Rows {
  /** Conflicts if one is taken. */
  dedupeKeys: DedupeKey;
  /** As `dedupeKeys`, but never pruned. */
  permanentDedupeKeys: DedupeKey;
  /** Conflicts unless each revision follows the stored one. */
  bots: StoredBot;
  /** Conflicts unless each revision follows the stored one. */
  configs: StoredConfig & { readonly cause: ConfigCause };
  memberships: Membership;
  /** Marks a bot as joined only if it is still joining: the homeserver may have reported a kick since. */
  joins: Pick<Membership, 'botId' | 'roomId' | 'caughtUp'>;
  upgrades: Upgrade;
  /** An invite of a user who is no bot yet. With no event, it is forgotten. */
  earlyInvites: { readonly userId: string; readonly roomId: string; readonly event?: RoomEvent };
  /** What has been found out about a room. Once it is encrypted, it stays so. */
  encryption: Pick<Membership, 'botId' | 'roomId'> & { readonly encrypted: boolean };
  roomProblems: Pick<Membership, 'botId' | 'roomId'> & { readonly problem: string | null };
  invocations: Invocation & InvocationState;
  outcomes: { readonly id: string } & InvocationState;
  /** Why a part of an invocation's answer did not reach the room. Null once it is on its way again. */
  undelivered: { readonly id: string; readonly error: string | null };
  steps: Step;
  keys: KeyedEvents;
  counters: Counter;
  directChats: DirectChat;
  /** Conflicts if one has been queued before, and has not failed. */
  requests: QueuedRequest;
  requestResults: QueuedRequest & { readonly result: RequestResult };
  publishedCommands: PublishedCommands;
  prompts: Prompt;
  /** Conflicts unless each is still open, so only one answer wins. */
  closedPrompts: string;
  /** Sets a timer or, with only its key, removes it. */
  timers: Timer | TimerKey;
  /** Conflicts unless each still waits for that time, so it fires only once. */
  firings: Firing;
  /** A bot's timers follow a room to its replacement. Where a key is taken there, the old timer goes. */
  timerMoves: { readonly botId: string; readonly from: string; readonly to: string };
  hookResults: HookResult;
  jobs: Job;
  /** The IDs of jobs that were set aside, and are queued again. Conflicts unless each is still there. */
  replayedJobs: string;
  /** Conflicts unless this replica still holds the lane. */
  progress: Progress;
}

/** Writes that are committed together or not at all. Every part of the gateway describes its effects this way. */
export type Changes = { readonly [Part in keyof Rows]?: readonly Rows[Part][] };

type Parts = Readonly<Record<string, readonly unknown[] | undefined>>;

export function mergeChanges(all: readonly Changes[]): Changes {
  const merged: Record<string, unknown[]> = {};
  for (const changes of all as readonly Parts[]) {
    for (const part in changes) {
      const rows = changes[part];
      if (!rows?.length) continue;
      const target = merged[part];
      if (target) for (const row of rows) target.push(row);
      else merged[part] = rows.slice();
    }
  }
  return merged;
}

export function isEmpty(changes: Changes): boolean {
  for (const part in changes) if ((changes as Parts)[part]?.length) return false;
  return true;
}

/** Thrown by a commit whose premise no longer holds. Nothing was written: read again and decide again. */
export class Conflict extends Error {
  constructor() {
    super('Another writer got there first.');
  }
}

const CONFLICT_TRIES = 20;

/** Repeats a read-decide-commit sequence until no other writer interferes. */
export async function retryOnConflict<T>(attempt: () => Promise<T>): Promise<T> {
  for (let tries = 1; ; tries++) {
    try {
      return await attempt();
    } catch (error) {
      if (!(error instanceof Conflict) || tries === CONFLICT_TRIES) throw error;
      await new Promise((resolve) => setTimeout(resolve, Math.random() * 5 * tries));
    }
  }
}

/** Decides whether a write may go ahead on the current revision, which is undefined if there is none. */
export type Precondition = (revision: number | undefined) => void;

export type Commit = (changes: Changes) => Promise<void>;

/** What came of one try at a job. The changes are committed together with the lane's progress. */
export interface Outcome {
  readonly changes: Changes;
  /** Keeps the job at the head of its lane, to be tried again. */
  readonly retry?: Retry;
  /** Why the try failed. With no retry, the job is over, and did not do what it was for. */
  readonly error?: string;
  /** Keeps a job that is over for replay. */
  readonly isSetAside?: boolean;
}
