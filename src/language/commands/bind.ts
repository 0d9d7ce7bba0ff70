import { some } from '../../support/collections.ts';
import { checkValue } from './argument-types.ts';
import type { Argument, Command, ParseResult } from './command.ts';

export type Bound = Extract<ParseResult, { readonly kind: 'invocation' | 'incomplete' | 'invalid' }>;

/** Checks a command's values, however they came, and fills in the defaults. A null value is one that was declined. */
export function bind(command: Command, values: Iterable<readonly [string, unknown]>): Bound {
  const raw = new Map(values);
  const given = new Map<string, unknown>();
  const bound = new Map<string, unknown>();
  const missing: Argument[] = [];
  for (const argument of command.arguments) {
    const { name } = argument;
    const own = raw.get(name);
    const value = own ?? argument.default;
    if ((own === undefined && argument.promptable) || (value === undefined && argument.required)) {
      missing.push(argument);
      continue;
    }
    if (own === null) given.set(name, null);
    if (value === undefined) continue;
    const checked = checkValue(argument, value);
    if (!checked.ok) return { kind: 'invalid', command, problem: checked.problem };
    if (value === own) given.set(name, checked.given);
    bound.set(name, checked.value);
  }
  const binding = { command, given: Object.fromEntries(given), arguments: Object.fromEntries(bound) };
  return some(missing) ? { kind: 'incomplete', missing, ...binding } : { kind: 'invocation', ...binding };
}

/** An invocation of a top-level command with `raw`. `word` is its name or an alias, and `text` all that follows. */
export function bindRaw(command: Command, word: string, text: string): Bound {
  return { kind: 'invocation', command, given: {}, arguments: { word, text: text.trimStart() } };
}
