import { complement, EVERYTHING, only } from './charset.ts';
import { Scanner, withCase } from './scanner.ts';
import type { Flags, Node, Tree } from './tree.ts';

const MOST_LEVELS = 50;
const NOT_NEWLINE = complement(only(10));
const QUANTIFIER = /(?:([*+?])|\{(?=[\d,])(\d*)(,?)(\d*)\})([?+]?)/y;

/** Reads the dialect of Python's `re` module. */
class Parser {
  private readonly scanner: Scanner;
  private readonly groupNames = new Map<string, number>();
  private readonly closedGroups = new Set<number>();
  private groupCount = 0;
  private level = 0;

  constructor(source: string) {
    this.scanner = new Scanner(source);
  }

  parse(flags: Flags): Tree {
    // Flags for the whole pattern belong at its start.
    for (let more; this.skipFiller(flags), (more = this.scanner.take(/\(\?([aimsux]+)\)/y));)
      flags += more[1];
    const root = this.choice(flags);
    if (!this.scanner.take(/$/y)) this.scanner.fail('a ) has no (');
    return { root, groupCount: this.groupCount, groupNames: this.groupNames };
  }

  private skipFiller(flags: Flags): void {
    this.scanner.take(flags.includes('x') ? /(?:[ \t-\r]|#[^\n]*|\(\?#[^)]*\))*/y : /(?:\(\?#[^)]*\))*/y);
  }

  private choice(flags: Flags): Node {
    const nodes = [this.sequence(flags)];
    while (this.scanner.take(/\|/y)) nodes.push(this.sequence(flags));
    return nodes.length === 1 ? (nodes[0] as Node) : { kind: 'choice', nodes };
  }

  private sequence(flags: Flags): Node {
    const nodes: Node[] = [];
    for (this.skipFiller(flags); !this.scanner.take(/(?=[|)]|$)/y); this.skipFiller(flags)) {
      if (this.scanner.take(QUANTIFIER)) this.scanner.fail('there is nothing to repeat');
      nodes.push(this.assertion(flags) ?? this.repeated(this.atom(flags), flags));
    }
    return { kind: 'sequence', nodes };
  }

  private repeated(node: Node, flags: Flags): Node {
    this.skipFiller(flags);
    const quantifier = this.scanner.take(QUANTIFIER);
    if (!quantifier) return node;
    const [, symbol, least, comma, most, manner] = quantifier;
    const min = symbol ? Number(symbol === '+') : Number(least);
    const max = symbol ? (symbol === '?' ? 1 : Infinity) : comma ? Number(most || Infinity) : min;
    if (max < min) this.scanner.fail('the minimum is above the maximum');
    if (min >= 2 ** 31 || (max >= 2 ** 31 && max !== Infinity)) this.scanner.fail('the count is too large');
    const repeat: Node = { kind: 'repeat', min, max, lazy: manner === '?', node };
    return manner === '+' ? { kind: 'atomic', node: repeat } : repeat;
  }

  private assertion(flags: Flags): Node | undefined {
    const sign = this.scanner.take(/[$^]|\\[AZzbB]/y)?.[0];
    if (!sign) return undefined;
    const isMultiline = flags.includes('m');
    if (sign === '^') return { kind: 'anchor', anchor: isMultiline ? 'line-start' : 'start' };
    if (sign === '$') return { kind: 'anchor', anchor: isMultiline ? 'line-end' : 'end-or-final-newline' };
    if (/[bB]/.test(sign)) return { kind: 'boundary', negated: sign === '\\B', isAscii: flags.includes('a') };
    return { kind: 'anchor', anchor: sign === '\\A' ? 'start' : 'end' };
  }

  private atom(flags: Flags): Node {
    const { scanner } = this;
    const [, number, name] = scanner.take(/\\(?![0-7]{3})([1-9]\d?)|\(\?P=([^)]*)\)/y) ?? [];
    if (number ?? name) {
      const group = number ? Number(number) : (this.groupNames.get(name ?? '') ?? 0);
      if (!this.closedGroups.has(group)) scanner.fail(`there is no finished group ${number ?? name}`);
      return { kind: 'reference', number: group, ignoresCase: flags.includes('i') };
    }
    if (scanner.take(/\(/y)) return this.group(flags);
    if (scanner.take(/\[/y)) return { kind: 'set', set: scanner.set(flags) };
    if (scanner.take(/\./y)) return { kind: 'set', set: flags.includes('s') ? EVERYTHING : NOT_NEWLINE };
    const set = scanner.category(flags);
    if (set) return { kind: 'set', set };
    const code = scanner.character();
    return { kind: 'set', set: withCase(only(code), flags), literal: String.fromCodePoint(code) };
  }

  private group(flags: Flags): Node {
    const { scanner } = this;
    const look = scanner.take(/\?<?[=!]/y)?.[0];
    if (look) return { kind: 'look', opener: `(${look}`, node: this.inside(flags) };
    if (scanner.take(/\?>/y)) return { kind: 'atomic', node: this.inside(flags) };
    const [isPlain, on = '', off = ''] = scanner.take(/\?([aimsux]*)(?:-([imsx]+))?:/y) ?? [];
    if (isPlain) {
      const dropped = on.includes('u') ? `${off}a` : off;
      return this.inside([...flags, ...on].filter((flag) => !dropped.includes(flag)).join(''));
    }
    if (scanner.take(/\?[aimsux]+\)/y)) scanner.fail('flags for the whole pattern must be at its start, not');
    if (scanner.take(/\?\(/y)) scanner.fail('conditional groups are not supported');

    const number = ++this.groupCount;
    const name = scanner.take(/\?P<([\p{ID_Start}_]\p{ID_Continue}*)>/uy)?.[1];
    if (!name && scanner.take(/\?/y))
      scanner.fail('this kind of group is unknown; a named one is (?P<name>…)');
    if (name && this.groupNames.has(name)) scanner.fail(`the group name ${name} is used twice`);
    if (name) this.groupNames.set(name, number);
    const node = this.inside(flags);
    this.closedGroups.add(number);
    return { kind: 'capture', number, node };
  }

  private inside(flags: Flags): Node {
    if (++this.level > MOST_LEVELS) this.scanner.fail(`groups are nested more than ${MOST_LEVELS} deep`);
    const node = this.choice(flags);
    this.level--;
    return this.scanner.take(/\)/y) ? node : this.scanner.fail('a ( is never closed');
  }
}

export function parsePattern(source: string, flags: Flags): Tree {
  return new Parser(source).parse(flags);
}
