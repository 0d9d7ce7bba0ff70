import { isMap, isNode, isScalar, isSeq, parseDocument } from 'yaml';

/** The keys of an issue's path, such as `commands[0].name` or `rules["a.b"]`. */
function keysOf(path: string): string[] {
  return [...path.matchAll(/\[("(?:[^"\\]|\\.)*")\]|[^.[\]]+/g)].map(([plain, quoted]) =>
    quoted ? (JSON.parse(quoted) as string) : plain,
  );
}

/** The line, from 1, that an issue is about. For a key that is missing, it is that of its parent. */
export function lineOf(text: string, path: string): number {
  const given = /^line (\d+)$/.exec(path)?.[1];
  if (given) return Math.min(Number(given), text.split('\n').length);
  let node: unknown = parseDocument(text).contents;
  let offset = 0;
  for (const key of keysOf(path)) {
    const pair = isMap(node)
      ? node.items.find((item) => isScalar(item.key) && String(item.key.value) === key)
      : undefined;
    const marker = pair?.key ?? (isSeq(node) ? node.items[Number(key)] : undefined);
    if (!isNode(marker)) break;
    offset = marker.range?.[0] ?? offset;
    node = pair ? pair.value : marker;
  }
  return text.slice(0, offset).split('\n').length;
}
