import type { Charset } from './charset.ts';

export type Anchor = 'start' | 'end' | 'end-or-final-newline' | 'line-start' | 'line-end';

/** A pattern with its flags already applied, so that no node depends on them. */
export type Node =
  /** `literal` is set if the author wrote one character, in whatever case. */
  | { readonly kind: 'set'; readonly set: Charset; readonly literal?: string }
  | { readonly kind: 'anchor'; readonly anchor: Anchor }
  | { readonly kind: 'boundary'; readonly negated: boolean; readonly isAscii: boolean }
  | { readonly kind: 'sequence' | 'choice'; readonly nodes: readonly Node[] }
  | { readonly kind: 'capture'; readonly number: number; readonly node: Node }
  | { readonly kind: 'atomic'; readonly node: Node }
  | { readonly kind: 'look'; readonly opener: string; readonly node: Node }
  | { readonly kind: 'reference'; readonly number: number; readonly ignoresCase: boolean }
  | {
      readonly kind: 'repeat';
      readonly min: number;
      readonly max: number;
      readonly lazy: boolean;
      readonly node: Node;
    };

export interface Tree {
  readonly root: Node;
  readonly groupCount: number;
  readonly groupNames: ReadonlyMap<string, number>;
}

/** Python's one-letter flags: a, i, m, s, u and x. */
export type Flags = string;

export function someNode(node: Node, test: (node: Node) => boolean): boolean {
  const children = 'nodes' in node ? node.nodes : 'node' in node ? [node.node] : [];
  return test(node) || children.some((child) => someNode(child, test));
}
