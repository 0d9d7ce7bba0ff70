import { z } from 'zod';
import { ownValue } from './json.ts';
import { notAChoice, outOfBounds, unknownKey, wrongType } from './rule-wording.ts';

// Finding the nearest key costs time, and a body may have a great many unknown ones.
const MOST_SUGGESTIONS = 20;

const UNITS: Readonly<Record<string, 'character' | 'item'>> = { string: 'character', array: 'item' };

/** The message for a fault that its schema has no words for. Unknown keys get a line each. */
export function wordIssue(issue: z.core.$ZodRawIssue): string {
  switch (issue.code) {
    case 'invalid_type':
      return issue.input === undefined ? 'is required' : wrongType([issue.expected], issue.input);
    case 'invalid_value':
      return notAChoice(issue.values, issue.input);
    case 'too_small':
      return outOfBounds(issue.inclusive ? '>=' : '>', Number(issue.minimum), UNITS[issue.origin]);
    case 'too_big':
      return outOfBounds(issue.inclusive ? '<=' : '<', Number(issue.maximum), UNITS[issue.origin]);
    case 'invalid_format':
      return issue.format === 'regex' ? `must match ${issue.pattern}` : `must be a valid ${issue.format}`;
    case 'unrecognized_keys': {
      const known = issue.inst instanceof z.ZodObject ? Object.keys(issue.inst.shape) : [];
      const keys = issue.keys.slice(0, MOST_SUGGESTIONS);
      return keys.map((key) => unknownKey(key, known)).join('\n');
    }
    case 'invalid_union': {
      if (!(issue.inst instanceof z.ZodDiscriminatedUnion)) return 'has none of the forms that it can take';
      const { def, propValues } = issue.inst._zod;
      return notAChoice([...(propValues[def.discriminator] ?? [])], ownValue(issue.input, def.discriminator));
    }
    default:
      return 'is not valid';
  }
}
