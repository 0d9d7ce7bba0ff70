/** Groups items under each of their keys, keeping their order. */
export function groupBy<Item, Key>(
  items: Iterable<Item>,
  keysOf: (item: Item) => Iterable<Key>,
): Map<Key, Item[]> {
  const groups = new Map<Key, Item[]>();
  for (const item of items) {
    for (const key of new Set(keysOf(item))) {
      if (!groups.get(key)?.push(item)) groups.set(key, [item]);
    }
  }
  return groups;
}

/** The items with the highest score. */
export function highest<Item>(items: readonly Item[], score: (item: Item) => number): Item[] {
  if (items.length < 2) return [...items];
  const scores = items.map(score);
  const best = scores.reduce((a, b) => Math.max(a, b));
  return items.filter((_, i) => scores[i] === best);
}

/** A list that is not empty. */
export type Some<Item> = readonly [Item, ...Item[]];

export function some<Item>(items: readonly Item[]): items is Some<Item> {
  return items.length > 0;
}
