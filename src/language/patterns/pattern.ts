import { RE2JS } from 're2js';
import { Budget, Postponed } from '../../support/budget.ts';
import { LIMITS } from '../../support/limits.ts';
import { explain } from '../../support/refusal.ts';
import { TimeLimit } from '../../support/time-limit.ts';
import type { Report } from '../../support/validate.ts';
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
const QUICK_TEXTS = 100;
const MOST_MATCHES = 1000;

/** Groups can overlap, so what they hold together can be far more than the text. */
function collect(found: Iterable<Match>, most: number): Match[] {
  const matches: Match[] = [];
  let characters = 0;
  for (const match of found) {
    for (const text of match) characters += text?.length ?? 0;
    if (characters > LIMITS.matchedCharacters)
      throw new Error(`matched more than the limit of ${LIMITS.matchedCharacters} characters`);
    if (matches.push(match) === most) break;
  }
  return matches;
}

const ANCHORED: Readonly<Record<'anywhere' | 'start' | 'whole', (root: Node) => Node[]>> = {
  anywhere: (root) => [root],
  start: (root) => [{ kind: 'anchor', anchor: 'start' }, root],
  whole: (root) => [{ kind: 'anchor', anchor: 'start' }, root, { kind: 'anchor', anchor: 'end' }],
};

/** A regular expression in Python's dialect. It runs in linear time where RE2 can, and otherwise against the clock. */
export class Pattern {
  readonly tree: Tree;
  private readonly name: string;
  private readonly limit = new TimeLimit(LIMITS.stretchMs);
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
    this.name = `${where} ${flags} ${source}`;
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
    return this.search([text], text, most)[0] ?? [];
  }

  /** The first match in each text. The time limit is for all of them together. Throws PatternFailed. */
  findInEach(texts: readonly string[]): (Match | undefined)[] {
    return this.search(texts, texts.join('\0'), 1).map(([match]) => match);
  }

  private search(texts: readonly string[], key: string, most: number): Match[][] {
    try {
      return Budget.spend(`${most} ${this.name}`, key, () => this.run(texts, most));
    } catch (error) {
      throw error instanceof Postponed ? error : new PatternFailed(explain(error));
    }
  }

  private run(texts: readonly string[], most: number): Match[][] {
    const engines = texts.map((text) => (this.re2Agrees?.(text) ? this.compileLinear() : null));
    // Each further match may scan to the end of the text again.
    const steps = texts.reduce(
      (sum, { length }, i) =>
        sum + (engines[i]?.programSize() ?? Infinity) * (length + 1) * Math.min(most, length + 1),
      0,
    );
    const work = (): Match[][] =>
      texts.map((text, i) =>
        collect(engines[i] ? this.runLinear(engines[i], text) : this.runBacktracking(text), most),
      );
    try {
      return steps < QUICK_STEPS && texts.length <= QUICK_TEXTS ? work() : this.limit.run(work);
    } catch (error) {
      // It may have been stopped halfway through filling its caches.
      this.linear &&= undefined;
      throw error;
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

  private *runLinear(linear: RE2JS, text: string): Generator<Match> {
    for (const matcher = linear.matcher(text); matcher.find();)
      yield [matcher.group(0) ?? '', ...this.groups((number) => matcher.group(number))];
  }

  private *runBacktracking(text: string): Generator<Match> {
    const { root } = this.tree;
    // Letters are already written in each case. Only a backreference needs the engine's help with that.
    this.backtracking ??= new RegExp(
      writePattern(root, 'javascript'),
      someNode(root, (node) => node.kind === 'reference' && node.ignoresCase) ? 'giu' : 'gu',
    );
    // `matchAll` would copy the expression for each text, which takes far longer than most searches.
    const expression = this.backtracking;
    expression.lastIndex = 0;
    for (let found = expression.exec(text); found; found = expression.exec(text)) {
      const { 0: whole, groups } = found;
      if (whole === '') expression.lastIndex += (text.codePointAt(found.index) ?? 0) > 0xffff ? 2 : 1;
      yield [whole, ...this.groups((number) => groups?.[`g${number}`])];
    }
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
