import { z } from 'zod';
import type { Argument } from '../commands/command.ts';
import { checkItem, checkValue } from '../commands/values.ts';
import { validate } from '../support/validate.ts';
import type { Suggestions } from './open.ts';

const MOST_CHECKED = 200;

export const suggestionsSchema = z.object({
  suggested: z.array(z.unknown()).default([]),
  default: z.unknown().optional(),
});

/** Keeps what is valid of a backend's suggestions, and says what was wrong with the first that is not. */
export function readSuggestions(
  answer: unknown,
  argument: Argument,
  what: string,
): Suggestions & { readonly problem?: string } {
  const { suggested, default: fallback } = validate(suggestionsSchema, answer, what);
  const items = suggested.slice(0, MOST_CHECKED).map((raw) => checkItem(argument, raw));
  const preset = fallback === undefined || fallback === null ? undefined : checkValue(argument, fallback);
  const wrong = [...items, preset].find((checked) => checked?.ok === false);
  return {
    suggested: items.flatMap((checked) => (checked.ok ? [checked.given] : [])),
    default: preset?.ok ? preset.given : undefined,
    problem: wrong && `A suggestion was left out: ${wrong.problem}`,
  };
}
