import { category, complement, ignoringCase, only, union, type Charset } from './charset.ts';
import type { Flags } from './tree.ts';

export class BadPattern extends Error {}

const CONTROLS: Readonly<Record<string, number>> = { a: 7, b: 8, t: 9, n: 10, v: 11, f: 12, r: 13 };

/** Reads the parts of a Python pattern that stand for one character. */
export class Scanner {
  private at = 0;

  constructor(private readonly source: string) {}

  /** Consumes what a sticky expression matches here. */
  take(expression: RegExp): RegExpExecArray | undefined {
    expression.lastIndex = this.at;
    const match = expression.exec(this.source) ?? undefined;
    if (match) this.at = expression.lastIndex;
    return match;
  }

  fail(cause: string): never {
    throw new BadPattern(`${cause} at position ${this.at}`);
  }

  /** `\d`, `\W` and the like. */
  category(flags: Flags): Charset | undefined {
    const letter = this.take(/\\([dsw])/iy)?.[1];
    if (!letter) return undefined;
    const set = category(letter.toLowerCase() as 'd' | 's' | 'w', flags.includes('a'));
    return letter === letter.toLowerCase() ? set : complement(set);
  }

  /** A plain or escaped character, as its code point. */
  character(): number {
    const [, hex, octal] =
      this.take(/\\(?:(x[\da-fA-F]{2}|u[\da-fA-F]{4}|U[\da-fA-F]{8})|([0-7]{1,3}))/y) ?? [];
    if (hex || octal) {
      const code = hex ? parseInt(hex.slice(1), 16) : parseInt(octal ?? '', 8);
      return code <= (hex ? 0x10ffff : 0o377) ? code : this.fail('the escape is out of range');
    }
    const [, escape, character = ''] = this.take(/(\\?)(.)/suy) ?? this.fail('a [ is never closed');
    if (character === '\\' && !escape) this.fail('a backslash has nothing after it');
    if (!escape || !/[a-z\d]/i.test(character)) return character.codePointAt(0) ?? 0;
    if (character === 'N') this.fail('\\N{name} is not supported; write the character itself');
    return CONTROLS[character] ?? this.fail(`\\${character} is not a known escape`);
  }

  /** The rest of a `[…]` whose bracket has been read. */
  set(flags: Flags): Charset {
    const isNegated = this.take(/\^/y);
    const named: Charset[] = [];
    const listed: Charset[] = [];
    do {
      const whole = this.category(flags);
      const first = whole ? 0 : this.character();
      if (this.take(/-(?=[^\]])/y)) {
        const last = whole || this.category(flags) ? -1 : this.character();
        if (last < first) this.fail('the range is not valid');
        listed.push([[first, last]]);
      } else if (whole) named.push(whole);
      else listed.push(only(first));
    } while (!this.take(/\]/y));
    const set = union([...named, withCase(union(listed), flags)]);
    return isNegated ? complement(set) : set;
  }
}

export function withCase(set: Charset, flags: Flags): Charset {
  return flags.includes('i') ? ignoringCase(set, flags.includes('a')) : set;
}
