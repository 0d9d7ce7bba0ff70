import { distance } from 'fastest-levenshtein';

const LONGEST_WORD = 200;

/** The choice that `typed` is most likely a slip for, or the start of. */
export function nearest(typed: string, choices: readonly string[]): string | undefined {
  if (typed.length > LONGEST_WORD) return undefined;
  const word = typed.toLowerCase();
  const letters = (text: string): string => [...text].sort().join('');
  let best: { choice: string; slips: number } | undefined;
  for (const choice of choices) {
    const other = choice.toLowerCase();
    const slips = distance(word, other);
    // Two swapped letters count as two slips, but are common in short words too.
    const isNear =
      slips <= Math.min(Math.floor(other.length / 3), 2) ||
      (slips === 2 && letters(word) === letters(other)) ||
      (word.length >= 3 && other.startsWith(word));
    if (isNear && slips < (best?.slips ?? Infinity)) best = { choice, slips };
  }
  return best?.choice;
}
