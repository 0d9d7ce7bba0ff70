const UNITS = [
  { letter: 'w', seconds: 604_800, words: /^(w|wks?|weeks?)$/i },
  { letter: 'd', seconds: 86_400, words: /^(d|days?)$/i },
  { letter: 'h', seconds: 3600, words: /^(h|hrs?|hours?)$/i },
  { letter: 'm', seconds: 60, words: /^(m|mins?|minutes?)$/i },
  { letter: 's', seconds: 1, words: /^(s|secs?|seconds?)$/i },
];

const PART = /((?<=[a-z])(?:,? +and|,) +| *)(\d{1,10}(?:\.\d{1,6})?) ?([a-z]{1,7})(?![a-z])/iy;

/**
 * The duration that begins at `start`, and where it ends. Its units must get smaller, so `10m 2 days` ends after
 * `10m`. Unless it `maySpread`, it ends at the first space after a unit.
 */
export function durationAt(
  text: string,
  start: number,
  maySpread = true,
): { readonly seconds: number; readonly end: number } | undefined {
  let found: ReturnType<typeof durationAt>;
  PART.lastIndex = start;
  for (let total = 0, above = Infinity, part; (part = PART.exec(text));) {
    const [, gap, count, word = ''] = part;
    const unit = UNITS.find(({ words }) => words.test(word));
    if (!unit || unit.seconds >= above || (gap && !maySpread)) break;
    [total, above] = [total + Number(count) * unit.seconds, unit.seconds];
    if (!/\S/.test(text.charAt(PART.lastIndex))) found = { seconds: Math.round(total), end: PART.lastIndex };
  }
  return found;
}

/** The seconds in a text that is one duration and nothing else. */
export function readDuration(text: string): number | undefined {
  const found = durationAt(text, 0);
  return found?.end === text.trimEnd().length ? found.seconds : undefined;
}

/** Whole seconds as people type them, such as `1h30m`. */
export function writeDuration(total: number): string {
  const parts = UNITS.map(({ letter, seconds }, i) => {
    const count = Math.floor((total % (UNITS[i - 1]?.seconds ?? Infinity)) / seconds);
    return count > 0 ? `${count}${letter}` : '';
  });
  return parts.join('') || '0s';
}
