import { quote } from '../../support/text.ts';
import { type Checked, checkItem, checkTyped, tryMatch } from './argument-types.ts';
import { type Argument, type Command, type Step, typedArguments } from './command.ts';
import { durationAt } from './duration.ts';
import { findFlags, type Flag } from './flags.ts';
import { hasAt, type Input, nextToken, pillToken, readWord, type Token } from './tokenizer.ts';

export interface Fault {
  readonly problem: string;
  readonly typed?: string;
  /** How far the text had been understood. */
  readonly at: number;
}

export type Values = ReadonlyMap<string, unknown>;
type ArgumentStep = Extract<Step, { readonly kind: 'argument' }>;

/** Reads one token as a value. Where a user is due, a mentioned user's display name will do. */
export function readToken(
  input: Input,
  argument: Argument,
  token: Token,
): Checked & { readonly end: number } {
  const checked = checkTyped(argument, token);
  if (checked.ok || argument.type !== 'user_id' || token.link) return { ...checked, end: token.end };
  const named = pillToken(input.text, token.start, input.mentionedAt?.(token.start));
  return named ? { ...checkItem(argument, named.value), end: named.end } : { ...checked, end: token.end };
}

/** Reads the arguments and literals of one level of a command. */
export class StepReader {
  readonly values = new Map<string, unknown>();
  /** An optional argument that refused the next token. If nothing else takes that token, this says why. */
  private refusal: Fault | undefined;
  private flags = new Map<number, Flag>();
  private at = 0;

  constructor(
    private readonly input: Input,
    private readonly command: Command,
    private readonly from: number,
    private readonly inherited: Values,
  ) {}

  /** The next token that is no flag. */
  get next(): Token | undefined {
    let token = nextToken(this.input, this.at);
    for (let flag; token && (flag = this.flags.get(token.start));) token = nextToken(this.input, flag.end);
    return token;
  }

  /** Why the next token was not taken. */
  surplus(token: Token): Fault {
    return this.refusal ?? this.fault(`Did not expect ${quote(token.value)}.`, token);
  }

  read(flagLimit = Infinity): Fault | undefined {
    const { input, command } = this;
    this.values.clear();
    for (const [name, value] of this.inherited) this.values.set(name, value);
    [this.at, this.refusal] = [this.from, undefined];
    this.flags = findFlags(input, command, this.from, flagLimit);
    let flagFault: Fault | undefined;
    for (const flag of this.flags.values()) flagFault ??= this.readFlag(flag);

    const named = new Set([...this.flags.values()].map(({ argument }) => argument));
    for (const [i, step] of command.steps.entries()) {
      const token = this.next;
      if (step.kind === 'argument' && named.has(step.argument)) continue;
      // An optional argument was left out, so the free text began sooner than the search for flags assumed.
      if (
        step.kind === 'argument' &&
        step.argument.rest &&
        token &&
        [...this.flags.keys()].some((at) => at > token.start)
      ) {
        return this.read(token.start);
      }
      const fault =
        step.kind === 'literal'
          ? this.readLiteral(step.text, i, token)
          : token && this.readArgument(step, i, token);
      if (fault) return flagFault ?? fault;
    }
    return flagFault;
  }

  private fault(problem: string, token?: Token): Fault {
    return { problem, typed: token?.value, at: token?.start ?? this.at };
  }

  private take(argument: Argument, given: unknown): void {
    const items = argument.variadic && (this.values.get(argument.name) as unknown[] | undefined);
    if (items) items.push(given);
    else this.values.set(argument.name, argument.variadic ? [given] : given);
  }

  private readFlag({ argument, token }: Flag): Fault | undefined {
    const { name, label, type, variadic } = argument;
    if (this.values.has(name) && !variadic) return this.fault(`${label} is given twice.`);
    if (!token && type !== 'boolean') return this.fault(`--${name} needs a value: write --${name}=value.`);
    const checked = token ? checkTyped(argument, token) : checkItem(argument, true);
    if (!checked.ok) return this.fault(checked.problem);
    this.take(argument, checked.given);
    return undefined;
  }

  private readLiteral(literal: string, i: number, token: Token | undefined): Fault | undefined {
    const { steps } = this.command;
    if (!token) {
      // What is missing is then an argument, which says more, and may be optional or be asked for.
      const isExcused =
        steps.slice(i).some(({ kind }) => kind === 'argument') ||
        typedArguments(this.command).some(({ name, required }) => required && !this.values.has(name));
      return isExcused ? undefined : this.fault(`${quote(literal)} is missing.`);
    }
    const end = token.start + literal.length;
    if (!hasAt(this.input.text, token.start, literal) || (!steps[i + 1]?.glued && end < token.end)) {
      return this.refusal ?? this.fault(`Expected ${quote(literal)}, not ${quote(token.value)}.`, token);
    }
    [this.at, this.refusal] = [end, undefined];
    return undefined;
  }

  private readArgument(step: ArgumentStep, i: number, first: Token): Fault | undefined {
    const { argument } = step;
    const isOptional = !argument.required && !argument.variadic;
    if (isOptional && this.startsWhatFollows(first, i)) return undefined;
    for (let token: Token | undefined = first; token; token = argument.variadic ? this.next : undefined) {
      const read = readToken(this.input, argument, this.extent(step, i, token));
      if (!read.ok) {
        const fault = this.fault(read.problem, token);
        if (!isOptional) return fault;
        this.refusal ??= fault;
        return undefined;
      }
      this.take(argument, read.given);
      [this.at, this.refusal] = [read.end, undefined];
    }
    return undefined;
  }

  /** An optional argument must not swallow the literal or the subcommand after it. */
  private startsWhatFollows(token: Token, i: number): boolean {
    const { steps, fallsThrough, subcommands } = this.command;
    const following = steps[i + 1];
    if (token.quoted || token.link) return false;
    if (following?.kind === 'literal') return following.text.toLowerCase() === token.value.toLowerCase();
    return fallsThrough && subcommands.byWord.has(readWord(token).word);
  }

  /** An argument's text, which may be more or less than the token that it starts with. */
  private extent({ argument, quoted }: ArgumentStep, i: number, token: Token): Token {
    const { text, pills } = this.input;
    const { start } = token;
    const [following, afterThat] = this.command.steps.slice(i + 1);
    const span = (value: string): Token => ({ value, start, end: start + value.length, quoted: false });
    if (argument.rest) {
      const rest = text.slice(start).trimEnd();
      const takesAll = !argument.matches || (!following && tryMatch(argument.matches.whole, rest));
      return span(takesAll ? rest : (tryMatch(argument.matches.start, rest)?.[0] ?? rest));
    }
    if (following?.kind === 'literal' && following.glued && !token.quoted) {
      const pill = pills.get(start);
      if (pill) return { ...token, ...pill };
      const places = Array.from({ length: token.value.length - 1 }, (_, n) => n + 1);
      const isStop = (n: number): boolean => hasAt(token.value, n, following.text);
      return span(token.value.slice(0, afterThat?.glued ? places.find(isStop) : places.findLast(isStop)));
    }
    if (argument.type === 'duration' && !token.quoted) {
      const isBeforeAnother =
        argument.variadic || (following?.kind === 'argument' && following.argument.type === 'duration');
      const found = durationAt(text, start, !isBeforeAnother);
      if (found) return span(text.slice(start, found.end));
      // The complaint about `1 month` should not be about `1`.
      const [withUnit] = /^[\d.]+ [a-z]+(?!\S)/i.exec(text.slice(start, start + 40)) ?? [];
      if (withUnit) return span(withUnit);
    }
    // Clients that fill in `gif "{search}"` escape no inner quotes, and people leave the outer ones out.
    const isFreeText = quoted && !following && argument.type === 'string' && !argument.variadic;
    const more = isFreeText && this.command.subcommands.all.length === 0 && nextToken(this.input, token.end);
    if (!more || this.flags.has(more.start)) return token;
    const rest = text.slice(start).trimEnd();
    return { ...span(rest), value: token.quoted && /["“”]$/.test(rest) ? rest.slice(1, -1) : rest };
  }
}
