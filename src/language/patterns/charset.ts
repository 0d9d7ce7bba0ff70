/** A set of code points, as sorted ranges that neither touch nor overlap. Both ends belong to a range. */
export type Charset = readonly (readonly [first: number, last: number])[];

const LAST_CODE_POINT = 0x10ffff;
const LAST_CASED = 0x1e943;
export const EVERYTHING: Charset = [[0, LAST_CODE_POINT]];

export function only(code: number): Charset {
  return [[code, code]];
}

export function union(sets: readonly Charset[]): Charset {
  const merged: [number, number][] = [];
  for (const [first, last] of sets.flat().sort((a, b) => a[0] - b[0])) {
    const previous = merged.at(-1);
    if (previous && first <= previous[1] + 1) previous[1] = Math.max(previous[1], last);
    else merged.push([first, last]);
  }
  return merged;
}

export function complement(set: Charset): Charset {
  const starts = [0, ...set.map(([, last]) => last + 1)];
  return starts
    .map((first, i) => [first, (set[i]?.[0] ?? LAST_CODE_POINT + 1) - 1] as const)
    .filter(([first, last]) => first <= last);
}

const CATEGORIES = {
  d: { ascii: /\d/, unicode: /\p{Nd}/u },
  // eslint-disable-next-line no-control-regex -- Python counts the four separator characters as space.
  s: { ascii: /[ \t-\r]/, unicode: /[\p{White_Space}\x1c-\x1f]/u },
  w: { ascii: /\w/, unicode: /[\p{L}\p{N}_]/u },
};
const categories = new Map<RegExp, Charset>();

/** What `\d`, `\s` or `\w` means in Python. */
export function category(letter: keyof typeof CATEGORIES, isAscii: boolean): Charset {
  const member = CATEGORIES[letter][isAscii ? 'ascii' : 'unicode'];
  let set = categories.get(member);
  if (!set) {
    const members: Charset[] = [];
    // The planes after the first four hold no letters, digits or spaces.
    for (let code = 0; code < (isAscii ? 0x80 : 0x40000); code++) {
      if (member.test(String.fromCodePoint(code))) members.push(only(code));
    }
    categories.set(member, (set = union(members)));
  }
  return set;
}

/** Text in a form that is the same for all its spellings in upper and lower case. */
export function foldCase(text: string): string {
  return text.toLowerCase().toUpperCase();
}

let caseVariants: Map<number, readonly number[]> | undefined;

function findCaseVariants(): Map<number, readonly number[]> {
  const byFold = new Map<string, number[]>();
  for (let code = 0; code <= LAST_CASED; code++) {
    const character = String.fromCodePoint(code);
    if (!/\p{Changes_When_Casemapped}/u.test(character)) continue;
    const fold = foldCase(character);
    byFold.set(fold, [...(byFold.get(fold) ?? []), code]);
  }
  return new Map([...byFold.values()].flatMap((codes) => codes.map((code) => [code, codes] as const)));
}

/** The set, and the other cases of every letter in it. */
export function ignoringCase(set: Charset, isAscii: boolean): Charset {
  const variants = (caseVariants ??= findCaseVariants());
  const added: number[] = [];
  for (const [first, last] of set) {
    for (let code = first; code <= Math.min(last, isAscii ? 0x7f : LAST_CASED); code++) {
      added.push(...(variants.get(code) ?? []));
    }
  }
  return union([set, ...added.filter((code) => !isAscii || code < 0x80).map(only)]);
}
