// The words for a value that breaks a rule, whichever library checked it. They never repeat the value.
import { nearest } from './near-miss.ts';
import { listChoices } from './text.ts';

const MOST_CHOICES = 30;

const TYPES = new Map([
  ['string', 'text'],
  ['number', 'a number'],
  ['int', 'a whole number'],
  ['integer', 'a whole number'],
  ['boolean', 'true or false'],
  ['array', 'a list'],
  ['tuple', 'a list'],
  ['object', 'a map'],
  ['record', 'a map'],
]);

/** The name of a type of JSON Schema or of zod. */
export function nameOfType(type: string): string {
  return TYPES.get(type) ?? type;
}

export function kindOf(value: unknown): string {
  return value === null ? 'null' : nameOfType(Array.isArray(value) ? 'array' : typeof value);
}

export function wrongType(types: readonly string[], value: unknown): string {
  const rule = `must be ${listChoices(types.map(nameOfType))}`;
  if (types.includes('string') && ['number', 'boolean'].includes(typeof value))
    return `${rule}; put it in quotes`;
  return value === null || typeof value === 'number' ? rule : `${rule}, not ${kindOf(value)}`;
}

/** The end of a message, which is empty unless one of the choices is near. */
export function didYouMean(typed: unknown, choices: readonly string[]): string {
  const meant = typeof typed === 'string' ? nearest(typed, choices) : undefined;
  return meant === undefined ? '' : `; did you mean ${meant}?`;
}

export function notAChoice(choices: readonly unknown[], value: unknown): string {
  const texts = choices.map((choice) => (typeof choice === 'string' ? choice : JSON.stringify(choice)));
  return `must be ${listChoices(texts, MOST_CHOICES)}${texts.length > 1 ? didYouMean(value, texts) : ''}`;
}

export function unknownKey(key: string, known: readonly string[]): string {
  const others = known.length > 0 ? `; a key here can be ${listChoices(known, MOST_CHOICES)}` : '';
  return `unknown key${didYouMean(key, known) || others}`;
}

const BOUNDS = { '>=': 'at least', '>': 'more than', '<=': 'at most', '<': 'less than' };

export type Comparison = keyof typeof BOUNDS;

/** With a unit, the limit is on how many of those the value has. */
export function outOfBounds(
  comparison: Comparison,
  limit: number,
  unit?: 'character' | 'item' | 'key',
): string {
  if (!unit) return `must be ${BOUNDS[comparison]} ${limit}`;
  if (comparison === '>=' && limit === 1) return 'must not be empty';
  return `must have ${BOUNDS[comparison]} ${limit} ${unit}${limit === 1 ? '' : 's'}`;
}
