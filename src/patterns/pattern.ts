import { RE2JS } from 're2js';
import { LIMITS } from '../support/limits.ts';
import { explain } from '../support/refusal.ts';
import { TimeLimit } from '../support/time-limit.ts';
import type { Report } from '../support/validate.ts';
import { whereRe2Agrees, writePattern } from './dialects.ts';
import { parsePattern } from './parser.ts';
import { BadPattern } from './scanner.ts';
import { someNode, type Flags, type Node, type Tree } from './tree.ts';

/** The matched text, then each group. A group that took no part is null. */
export type Match = readonly [string, ...(string | null)[]];

/** A pattern could not be run to its end on some text. */
export class PatternFailed extends Error {}

// Below this product of text and program size, RE2 ends well within the limit, and starting a timer would cost more.
const QUICK_STEPS = 200_000;
const MOST_MATCHES = 1000;

const ANCHORED: Readonly<Record<'anywhere' | 'start' | 'whole', (root: Node) => Node[]>> = {
  anywhere: (root) => [root],
  start: (root) => [{ kind: 'anchor', anchor: 'start' }, root],
  whole: (root) => [{ kind: 'anchor', anchor: 'start' }, root, { kind: 'anchor', anchor: 'end' }],
};

/** A regular expression in Python's dialect. It runs in linear time where RE2 can, and otherwise against the clock. */
export class Pattern {
  readonly tree: Tree;
  private readonly limit = new TimeLimit(LIMITS.patternMs);
  private readonly re2Agrees: ((text: string) => boolean) | undefined;
  /** Null if RE2 refuses the pattern, as it does large counts. */
  private linear: RE2JS | null | undefined;
  private backtracking: RegExp | undefined;

  /** Throws BadPattern. */
  constructor(
    readonly source: string,
    flags: Flags = '',
    where: keyof typeof ANCHORED = 'anywhere',
  ) {
    if (source.length > LIMITS.patternLength) {
      throw new BadPattern(`it is longer than the limit of ${LIMITS.patternLength} characters`);
    }
    const tree = parsePattern(source, flags);
    this.tree = { ...tree, root: { kind: 'sequence', nodes: ANCHORED[where](tree.root) } };
    this.re2Agrees = whereRe2Agrees(tree.root);
  }

  /** Throws PatternFailed. */
  find(text: string): Match | undefined {
    return this.findAll(text, 1)[0];
  }

  /** Throws PatternFailed. */
  findAll(text: string, most = MOST_MATCHES): Match[] {
    try {
      const linear = this.re2Agrees?.(text) ? this.compileLinear() : null;
      const run = (): Match[] =>
        linear ? this.runLinear(linear, text, most) : this.runBacktracking(text, most);
      // Each further match may scan to the end of the text again.
      const steps = linear ? linear.programSize() * text.length * Math.min(most, text.length) : Infinity;
      return steps < QUICK_STEPS ? run() : this.limit.run(run);
    } catch (error) {
      // It may have been stopped halfway through filling its caches.
      this.linear &&= undefined;
      throw new PatternFailed(explain(error));
    }
  }

  private compileLinear(): RE2JS | null {
    if (this.linear !== undefined) return this.linear;
    try {
      return (this.linear = RE2JS.compile(writePattern(this.tree.root, 're2')));
    } catch {
      return (this.linear = null);
    }
  }

  private runLinear(linear: RE2JS, text: string, most: number): Match[] {
    const matches: Match[] = [];
    for (const matcher = linear.matcher(text); matches.length < most && matcher.find();) {
      matches.push([matcher.group(0) ?? '', ...this.groups((number) => matcher.group(number))]);
    }
    return matches;
  }

  private runBacktracking(text: string, most: number): Match[] {
    const { root } = this.tree;
    // Letters are already written in each case. Only a backreference needs the engine's help with that.
    this.backtracking ??= new RegExp(
      writePattern(root, 'javascript'),
      someNode(root, (node) => node.kind === 'reference' && node.ignoresCase) ? 'giu' : 'gu',
    );
    const matches: Match[] = [];
    for (const found of text.matchAll(this.backtracking)) {
      if (matches.push([found[0], ...this.groups((number) => found.groups?.[`g${number}`])]) === most) break;
    }
    return matches;
  }

  private groups(read: (number: number) => string | null | undefined): (string | null)[] {
    return Array.from({ length: this.tree.groupCount }, (_, i) => read(i + 1) ?? null);
  }
}

/** A pattern from a manifest. Undefined, and reported, if it is not valid. */
export function compilePattern(
  report: Report,
  ...parts: ConstructorParameters<typeof Pattern>
): Pattern | undefined {
  try {
    return new Pattern(...parts);
  } catch (error) {
    if (!(error instanceof BadPattern)) throw error;
    report([], `is not a valid pattern: ${error.message}`);
    return undefined;
  }
}
