import { isMap, isNode, isScalar, isSeq, parseDocument, type Document } from 'yaml';
import type { Locate } from './refusal.ts';

/** The keys of an issue's path, such as `commands[0].name` or `rules["a.b"]`. */
function keysOf(path: string): string[] {
  return [...path.matchAll(/\[("(?:[^"\\]|\\.)*")\]|[^.[\]]+/g)].map(([plain, quoted]) =>
    quoted ? (JSON.parse(quoted) as string) : plain,
  );
}

/** The line of the deepest key of the path that the document has, if it has any. */
function lineIn(text: string, document: Document, path: string): number | undefined {
  let node: unknown = document.contents;
  let offset: number | undefined;
  for (const key of keysOf(path)) {
    const pair = isMap(node)
      ? node.items.find((item) => isScalar(item.key) && String(item.key.value) === key)
      : undefined;
    const marker = pair?.key ?? (isSeq(node) ? node.items[Number(key)] : undefined);
    if (!isNode(marker)) break;
    offset = marker.range?.[0] ?? offset;
    node = pair ? pair.value : marker;
  }
  return offset === undefined ? undefined : text.slice(0, offset).split('\n').length;
}

/** The line, from 1, that an issue is about. For a key that is missing, it is that of its parent. */
export function lineOf(text: string, path: string): number {
  const given = /^line (\d+)$/.exec(path)?.[1];
  if (given) return Math.min(Number(given), text.split('\n').length);
  return lineIn(text, parseDocument(text), path) ?? 1;
}

/** Adds its line to an issue with one of the documents in `text`. */
export function locateIn(text: string, document: Document): Locate {
  return (issue) => ({ ...issue, line: lineIn(text, document, issue.path) });
}
