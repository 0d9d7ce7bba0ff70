import type { JsonObject } from '../support/json.ts';
import type { Trigger } from './invocation.ts';

// Prompts are stored as JSON and outlive an upgrade: add to these shapes, but never change them.

/** What a prompt asks. A command is named by its key, and is looked up again when the answer comes. */
export type Subject =
  | {
      readonly kind: 'argument';
      readonly command: string;
      readonly given: JsonObject;
      readonly argument: string;
    }
  | {
      readonly kind: 'confirm';
      readonly command: string;
      readonly given: JsonObject;
      readonly shown: JsonObject;
    }
  | { readonly kind: 'question'; readonly argument: JsonObject; readonly state: unknown };

/** Who is asked, where, and on whose behalf. */
export interface Asking {
  readonly roomId: string;
  /** User IDs and globs. */
  readonly who: readonly string[];
  readonly trigger?: Trigger;
  /** The invocation whose answer held the `prompt` action. */
  readonly invocationId?: string;
  /** The backend's words, in place of the gateway's. */
  readonly text?: string;
  readonly lifetimeMs: number;
}

export interface Prompt extends Asking {
  /** Also the key of its message. */
  readonly id: string;
  readonly botId: string;
  readonly subject: Subject;
  readonly text: string;
  /** The numbered values. */
  readonly options: readonly unknown[];
  /** What ✅ stands for. Null is "no value"; without it there is no ✅. */
  readonly default?: unknown;
  /** In ms since the epoch. */
  readonly expiresAt: number;
}

export interface OpenPrompt extends Prompt {
  /** Null until the homeserver's answer to its send has been recorded. */
  readonly eventId: string | null;
}

/** The one person who is asked, if it is not several. */
export function personAsked({ who }: Asking): string | undefined {
  return who.length === 1 && !/[*?]/.test(who.join('')) ? who[0] : undefined;
}
