import { groupBy } from '../../support/collections.ts';
import { foldCase } from './charset.ts';
import type { Pattern } from './pattern.ts';
import type { Node } from './tree.ts';

const shortest = (texts: readonly string[]): number => Math.min(...texts.map(({ length }) => length));

/** Texts of which every match must hold at least one. The empty text if nothing can be said. */
function needles(node: Node): string[] {
  if (node.kind === 'set') return [node.literal ?? ''];
  if (node.kind === 'choice') return node.nodes.flatMap(needles);
  if (node.kind === 'capture' || node.kind === 'atomic' || (node.kind === 'repeat' && node.min > 0))
    return needles(node.node);
  if (node.kind !== 'sequence') return [''];
  let [best, run] = [[''], ''];
  for (const part of node.nodes) {
    run = part.kind === 'set' && part.literal ? run + part.literal : '';
    const own = run ? [run] : needles(part);
    if (shortest(own) > shortest(best)) best = own;
  }
  return best;
}

const GRAM = 3;

function gramAt(text: string, at: number): number {
  return (
    ((text.charCodeAt(at) & 1023) << 20) |
    ((text.charCodeAt(at + 1) & 1023) << 10) |
    (text.charCodeAt(at + 2) & 1023)
  );
}

interface Needle {
  readonly text: string;
  readonly owner: number;
}

/** Tells in one pass over a text which of many items could match it, so the others' patterns never run. */
export class Prefilter<Item> {
  private readonly short: readonly Needle[];
  private readonly byGram: ReadonlyMap<number, readonly Needle[]>;

  constructor(
    private readonly items: readonly Item[],
    patternsOf: (item: Item) => readonly Pattern[],
  ) {
    const all = items.flatMap((item, owner) =>
      patternsOf(item).flatMap(({ tree }) =>
        needles(tree.root).map((text) => ({ text: foldCase(text), owner })),
      ),
    );
    this.short = all.filter(({ text }) => text.length < GRAM);
    this.byGram = groupBy(all, ({ text }) => (text.length < GRAM ? [] : [gramAt(text, 0)]));
  }

  /** In their original order. */
  candidates(original: string): Item[] {
    const text = foldCase(original);
    const owners = new Set<number>();
    for (const needle of this.short) if (text.includes(needle.text)) owners.add(needle.owner);
    const seen = new Set<readonly Needle[]>();
    for (let at = 0; at + GRAM <= text.length; at++) {
      const bucket = this.byGram.get(gramAt(text, at));
      if (!bucket || seen.has(bucket)) continue;
      seen.add(bucket);
      for (const needle of bucket) if (text.includes(needle.text, at)) owners.add(needle.owner);
    }
    return [...owners].sort((a, b) => a - b).map((owner) => this.items[owner] as Item);
  }
}
