import { category, type Charset } from './charset.ts';
import { someNode, type Anchor, type Node } from './tree.ts';

const ANCHORS: Readonly<Record<Anchor, Record<Dialect, string>>> = {
  start: { re2: '\\A', javascript: '^' },
  end: { re2: '\\z', javascript: '$' },
  'end-or-final-newline': { re2: '\\z', javascript: '(?=\\n?$)' },
  'line-start': { re2: '(?m:^)', javascript: '(?<![^\\n])' },
  'line-end': { re2: '(?m:$)', javascript: '(?![^\\n])' },
};

type Dialect = 're2' | 'javascript';

function writeSet(set: Charset, dialect: Dialect): string {
  const escape = (code: number): string => `\\${dialect === 're2' ? 'x' : 'u'}{${code.toString(16)}}`;
  const ranges = set.map(([first, last]) =>
    first === last ? escape(first) : `${escape(first)}-${escape(last)}`,
  );
  return set.length > 0 ? `[${ranges.join('')}]` : '[^\\s\\S]';
}

/** Writes a tree for an engine. In JavaScript, group n is named `g<n>`, as atomic groups need captures of their own. */
export function writePattern(root: Node, dialect: Dialect): string {
  let atomics = 0;
  const write = (node: Node): string => {
    switch (node.kind) {
      case 'set':
        return writeSet(node.set, dialect);
      case 'anchor':
        return ANCHORS[node.anchor][dialect];
      case 'boundary': {
        if (dialect === 're2' || node.isAscii) return node.negated ? '\\B' : '\\b';
        const word = writeSet(category('w', false), dialect);
        const [afterWord, afterOther] = node.negated ? ['=', '!'] : ['!', '='];
        return `(?:(?<=${word})(?${afterWord}${word})|(?<!${word})(?${afterOther}${word}))`;
      }
      case 'sequence':
        return node.nodes.map(write).join('');
      case 'choice':
        return `(?:${node.nodes.map(write).join('|')})`;
      case 'capture':
        return `(${dialect === 're2' ? '' : `?<g${node.number}>`}${write(node.node)})`;
      case 'atomic': {
        // Nothing backtracks into a lookahead.
        const name = `a${atomics++}`;
        return `(?=(?<${name}>${write(node.node)}))\\k<${name}>`;
      }
      case 'look':
        return `${node.opener}${write(node.node)})`;
      case 'reference':
        return `\\k<g${node.number}>`;
      case 'repeat':
        return `(?:${write(node.node)}){${node.min},${node.max === Infinity ? '' : node.max}}${node.lazy ? '?' : ''}`;
    }
  };
  return write(root);
}

const WORD_BEYOND_ASCII = /(?!\w)[\p{L}\p{N}]/u;

/** On which texts RE2 gives Python's answer: its `\b` knows only ASCII, and its `$` no final newline. Undefined for none. */
export function whereRe2Agrees(root: Node): ((text: string) => boolean) | undefined {
  if (someNode(root, ({ kind }) => kind === 'look' || kind === 'reference' || kind === 'atomic'))
    return undefined;
  const hasBoundary = someNode(root, (node) => node.kind === 'boundary' && !node.isAscii);
  const hasDollar = someNode(
    root,
    (node) => node.kind === 'anchor' && node.anchor === 'end-or-final-newline',
  );
  return (text) => !(hasDollar && text.endsWith('\n')) && !(hasBoundary && WORD_BEYOND_ASCII.test(text));
}
