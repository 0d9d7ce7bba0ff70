import { highest } from '../../support/collections.ts';
import { bind, bindRaw } from './bind.ts';
import { type Command, type Level, type ParseResult, wordsOf } from './command.ts';
import { type Fault, StepReader, type Values } from './steps.ts';
import { type Input, nextToken, readWord } from './tokenizer.ts';

/** A result, and how much of the text it accounts for. Of several templates, the one that got furthest speaks. */
interface Attempt {
  readonly result: ParseResult;
  readonly reach: number;
}

const ELSEWHERE: Attempt = { result: { kind: 'not-a-command' }, reach: Infinity };

class TextParser {
  constructor(
    private readonly input: Input,
    private readonly botUserId: string,
  ) {}

  /** Undefined if the next word starts none of the level's commands. */
  choose(level: Level, from: number, values: Values): Attempt | undefined {
    const first = nextToken(this.input, from);
    const candidates = first && !first.link && level.byWord.get(readWord(first).word);
    if (!candidates) return undefined;
    const reads = candidates.map((command) => ({ command, ...this.readWords(command, from) }));
    if (reads.some(({ address = this.botUserId }) => address !== this.botUserId)) return ELSEWHERE;

    const whole = reads.filter(({ command, count }) => count === command.words.length);
    const furthest = highest(whole.length > 0 ? whole : reads, ({ count }) => count);
    const { command, count, end } = furthest[0] as (typeof reads)[number];
    if (command.isRaw)
      return { result: bindRaw(command, readWord(first).word, this.input.text.slice(end)), reach: Infinity };
    if (whole.length === 0) {
      const depth = wordsOf(command).length - command.words.length + count;
      return this.unfinished(
        furthest.map((read) => read.command),
        depth,
        end,
      );
    }
    const attempts = furthest.map((read) => this.command(read.command, read.end, values));
    return highest(attempts, ({ reach }) => reach)[0];
  }

  private readWords({ words }: Command, from: number): { count: number; end: number; address?: string } {
    let read = { count: 0, end: from, address: undefined as string | undefined };
    for (const expected of words) {
      const token = nextToken(this.input, read.end);
      const { word, address = read.address } = token ? readWord(token) : { word: '' };
      // The first word has been looked up already, and may be an alias.
      if (!token || (read.count > 0 && word !== expected.toLowerCase())) break;
      read = { count: read.count + 1, end: token.end, address };
    }
    return read;
  }

  private command(command: Command, from: number, inherited: Values): Attempt {
    const { subcommands, fallsThrough, runnable } = command;
    const withoutSubcommand = (at: number): Attempt =>
      this.unfinished(subcommands.all, wordsOf(command).length, at);
    const invalid = ({ problem, typed, at }: Fault): Attempt => ({
      result: { kind: 'invalid', command, problem, typed },
      reach: at,
    });
    if (!fallsThrough) {
      const attempt = this.choose(subcommands, from, inherited);
      if (attempt || !runnable) return attempt ?? withoutSubcommand(from);
    }

    const reader = new StepReader(this.input, command, from, inherited);
    const fault = reader.read();
    if (fault) return invalid(fault);
    const { next, values } = reader;
    const end = this.input.text.length;
    const attempt = fallsThrough && next && this.choose(subcommands, next.start, values);
    if (attempt) return attempt;
    if (!runnable) return withoutSubcommand(next?.start ?? end);
    if (next && command.mustConsume) return invalid(reader.surplus(next));
    const result = bind(command, values);
    return { result, reach: end + Number(result.kind === 'invocation') };
  }

  private unfinished(choices: readonly Command[], depth: number, at: number): Attempt {
    return {
      result: { kind: 'unfinished', choices, depth, typed: nextToken(this.input, at)?.value },
      reach: at,
    };
  }
}

/** Parses the text from `start`, which is just past the sigil. */
export function parseText(commands: Level, botUserId: string, input: Input, start: number): ParseResult {
  return (new TextParser(input, botUserId).choose(commands, start, new Map()) ?? ELSEWHERE).result;
}
