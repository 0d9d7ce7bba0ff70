import { below, type Report } from '../../support/validate.ts';
import { compilePattern, Pattern } from '../patterns/pattern.ts';
import { checkItem, checkValue } from './argument-types.ts';
import type { Argument } from './command.ts';
import type { ArgumentDeclaration, ArgumentType } from './schema.ts';

const ONLY_FOR: readonly (readonly [keyof ArgumentDeclaration, readonly ArgumentType[]])[] = [
  ['enum', ['enum']],
  ['matches', ['string']],
  ['rest', ['string']],
  ['min', ['integer', 'number', 'duration']],
  ['max', ['integer', 'number', 'duration']],
];

function compileMatches(source: string | undefined, report: Report): Argument['matches'] {
  if (source === undefined) return undefined;
  const whole = compilePattern(below(report, 'matches'), source, '', 'whole');
  return whole && { whole, start: new Pattern(source, '', 'start') };
}

export function compileArgument(declared: ArgumentDeclaration, name: string, report: Report): Argument {
  const { type, rest, min, max, variadic = false } = declared;
  const fallback = declared.default ?? undefined;
  for (const [key, types] of ONLY_FOR) {
    if ((declared[key] ?? false) !== false && !types.includes(type))
      report([key], `needs type: ${types.join(' or ')}`);
  }
  if (type === 'enum' && !declared.enum) report(['enum'], 'is required for type: enum');
  if (
    declared.enum &&
    new Set(declared.enum.map((option) => option.toLowerCase())).size < declared.enum.length
  ) {
    report(['enum'], 'has the same value twice; letter case does not count');
  }
  for (const key of type === 'file' ? (['default', 'suggestions', 'variadic'] as const) : [])
    if ((declared[key] ?? false) !== false) report([key], 'cannot go with type: file');
  if (rest && variadic) report(['rest'], 'cannot go with variadic');
  if (min !== undefined && max !== undefined && min > max) report(['min'], 'is above max');

  const argument: Argument = {
    ...declared,
    name,
    label: declared.label ?? name,
    required: declared.required ?? fallback === undefined,
    default: undefined,
    variadic,
    matches: compileMatches(declared.matches, report),
  };
  const valid = (checked: ReturnType<typeof checkValue>, ...path: PropertyKey[]): unknown =>
    checked.ok ? checked.given : report(path, checked.problem);
  return {
    ...argument,
    default: fallback === undefined ? undefined : valid(checkValue(argument, fallback), 'default'),
    suggestions: declared.suggestions?.map((raw, i) => valid(checkItem(argument, raw), 'suggestions', i)),
  };
}
