import type { Trigger } from '../../model/invocation.ts';
import type { ActionTask } from '../../model/jobs.ts';
import { parseJsonBody } from '../../support/json-body.ts';
import { asObject, jsonBytes } from '../../support/json.ts';
import { describeBytes, LIMITS } from '../../support/limits.ts';
import { Refusal } from '../../support/refusal.ts';
import { below, validate, withReport } from '../../support/validate.ts';
import { checkLater, tasksFor } from './plan.ts';
import type { Renderer } from './renderer.ts';
import {
  type Action,
  type DataAction,
  isDataAction,
  readAnswer,
  readPosted,
  type SendAction,
  suggestionsSchema,
} from './schema.ts';

// From the bytes that a backend sent to what is to be done. It is all plain data, so it can be done in a thread.

export interface ActionBody {
  /** A webhook's answer, that of a `command.suggest`, or the body of one of the two routes for actions. */
  readonly kind: 'answer' | 'suggestions' | 'callback' | 'posted';
  readonly bytes: Uint8Array;
  /** The room that the trigger is in. */
  readonly roomId?: string;
  readonly trigger?: Trigger;
}

export type PlannedAction =
  | DataAction
  | { readonly type: SendAction['type']; readonly room?: string; readonly tasks: readonly ActionTask[] };

export interface Plan {
  readonly actions: readonly PlannedAction[];
  /** Unchecked, but few and small. */
  readonly suggestions?: { readonly suggested: readonly unknown[]; readonly default?: unknown };
  readonly roomId?: string;
  readonly warning?: string;
}

export const ANSWER = "The backend's answer";
const NEEDED = 'an object with actions, text, markdown or html';
const MOST_SUGGESTIONS = 200;
const SUGGESTION_BYTES = 12_000;
const [QUOTE, BACKSLASH, COMMA, BRACKET, BRACE] = Buffer.from('"\\,[{');

/** A value takes far more memory than its text, so they are counted before they are parsed. */
function checkValueCount(bytes: Uint8Array, what: string): void {
  if (bytes.length <= LIMITS.answerValues) return;
  let [count, isInString] = [0, false];
  for (let at = 0; at < bytes.length; at++) {
    const byte = bytes[at];
    if (byte === QUOTE) isInString = !isInString;
    else if (isInString) at += Number(byte === BACKSLASH);
    else if (byte === COMMA || byte === BRACKET || byte === BRACE) count++;
  }
  if (count > LIMITS.answerValues)
    throw Refusal.tooLarge(`${what} holds more than the limit of ${LIMITS.answerValues} values.`);
}

function planActions(
  actions: readonly Action[],
  { trigger, roomId }: ActionBody,
  what: string,
  renderer: Renderer,
): PlannedAction[] {
  if (jsonBytes(actions.filter(isDataAction)) > LIMITS.answerDataBytes) {
    const limit = describeBytes(LIMITS.answerDataBytes);
    throw Refusal.tooLarge(
      `${what} has prompts, config and timers that are larger than the limit of ${limit} together.`,
    );
  }
  return withReport(what, (report) =>
    actions.map((action, index) => {
      const { room } = action;
      const [answered, here] = [
        (room ?? roomId) === roomId ? trigger : undefined,
        below(report, 'actions', index),
      ];
      if (action.type === 'schedule') checkLater(action.actions, room ?? roomId, answered, here);
      return isDataAction(action)
        ? action
        : { type: action.type, room, tasks: tasksFor(action, answered, here, renderer) };
    }),
  );
}

function readSuggestions(value: unknown): Plan['suggestions'] {
  const { suggested, default: fallback } = validate(suggestionsSchema, asObject(value), ANSWER);
  const isSmall = (item: unknown): boolean => jsonBytes(item) <= SUGGESTION_BYTES;
  return {
    suggested: suggested.slice(0, MOST_SUGGESTIONS).filter(isSmall),
    default: isSmall(fallback) ? fallback : undefined,
  };
}

/** Throws a refusal if the body is of no use. A webhook's answer that holds no actions at all is no such case. */
export function planBody(body: ActionBody, renderer: Renderer): Plan {
  const { kind, bytes } = body;
  const isAnswer = kind === 'answer' || kind === 'suggestions';
  const what = isAnswer ? ANSWER : 'The body';
  checkValueCount(bytes, what);
  const text = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length).toString();
  let value: unknown;
  try {
    value = text.trim() === '' && kind !== 'callback' ? {} : parseJsonBody(text, what);
  } catch (error) {
    if (!isAnswer || !(error instanceof Refusal)) throw error;
    return { actions: [], warning: `${error.message} It was ignored.` };
  }
  if (kind === 'suggestions') return { actions: [], suggestions: readSuggestions(value) };
  if (kind === 'posted') {
    const posted = readPosted(value, what);
    return { actions: planActions(posted.actions, body, what, renderer), roomId: posted.room_id };
  }
  const actions = readAnswer(value, what);
  if (actions) {
    const planned = planActions(actions, body, what, renderer);
    const tasks = planned.flatMap((action) => ('tasks' in action ? action.tasks : []));
    return {
      actions: planned,
      warning: tasks.map((task) => ('warning' in task ? task.warning : undefined)).find(Boolean),
    };
  }
  if (!isAnswer) throw Refusal.invalid(`${what} must be ${NEEDED}.`);
  return { actions: [], warning: `${what} was ignored, as it is not ${NEEDED}.` };
}
