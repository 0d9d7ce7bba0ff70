import { fieldsOf, type Action, type Message } from './actions.ts';
import { asObject, asString, type JsonObject } from './json.ts';

/** One of `in_s`, `at` and `cron`. A key is unique in a bot and room, and using it again replaces that timer. */
export type ScheduleOptions = (
  | { readonly in_s: number; readonly at?: never; readonly cron?: never }
  | { readonly at: Date | string; readonly in_s?: never; readonly cron?: never }
  | { readonly cron: string; readonly timezone?: string; readonly in_s?: never; readonly at?: never }
) & { readonly key?: string };

/** Made by `bot.timer`. */
export interface Timer<State> {
  readonly stateFor: (state: State) => JsonObject;
}

/** What happens when a timer is due: a reply, any actions, or a call of a handler with a state. */
export type Scheduled<State> =
  | [what: Message | readonly Action[]]
  | [timer: Timer<State>, state: NoInfer<State>]
  | [timer: Timer<undefined>];

/** The state carries the handler's name, which leaves the key free to name the one timer. */
export function timerNamed<State>(name: string): Timer<State> {
  return { stateFor: (state) => ({ timer: name, state }) };
}

/** The handler and the state of a `timer.fired`. One that no SDK set, such as a manifest's, goes by its key. */
export function firedTimer({ key, state }: JsonObject): { name: string; state: unknown } {
  const name = asString(asObject(state).timer);
  return name === undefined
    ? { name: asString(key) ?? '', state: state ?? undefined }
    : { name, state: asObject(state).state };
}

export function scheduleAction<State>(options: ScheduleOptions, ...[what, state]: Scheduled<State>): Action {
  const at = options.at instanceof Date ? options.at.toISOString() : options.at;
  const timer = { type: 'schedule', ...options, at };
  if (typeof what === 'object' && 'stateFor' in what)
    return { ...timer, state: (what as Timer<unknown>).stateFor(state) };
  return {
    ...timer,
    actions: Array.isArray(what) ? what : [{ type: 'reply', ...fieldsOf(what as Message) }],
  };
}
