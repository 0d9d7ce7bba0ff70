import type { Plan } from '../../language/actions/body.ts';
import type { Argument } from '../../language/commands/command.ts';
import { checkItem, checkValue } from '../../language/commands/argument-types.ts';
import type { Suggestions } from './open.ts';

/** Keeps what is valid of a backend's suggestions, and says what was wrong with the first that is not. */
export function checkSuggestions(
  given: Plan['suggestions'],
  argument: Argument,
): Suggestions & { readonly problem?: string } {
  const { suggested = [], default: fallback } = given ?? {};
  const items = suggested.map((raw) => checkItem(argument, raw));
  const preset = fallback === undefined || fallback === null ? undefined : checkValue(argument, fallback);
  const wrong = [...items, preset].find((checked) => checked?.ok === false);
  return {
    suggested: items.flatMap((checked) => (checked.ok ? [checked.given] : [])),
    default: preset?.ok ? preset.given : undefined,
    problem: wrong && `A suggestion was left out: ${wrong.problem}`,
  };
}
