import { type Argument, type Command, typedArguments } from './command.ts';
import { type Input, nextToken, readWord, type Token, tokenAt } from './tokenizer.ts';

/** An argument given as `--key=value`, or as `--key` with no token. */
export interface Flag {
  readonly argument: Argument;
  readonly token?: Token;
  readonly end: number;
}

// Phones turn two hyphens into a dash.
const FLAG = /(?:--|[—–])([^\s=]{1,64})(?:(=)|(?!\S))/y;

function flagAt(input: Input, command: Command, start: number): Flag | undefined {
  FLAG.lastIndex = start;
  const [whole = '', key, hasValue] = FLAG.exec(input.text) ?? [];
  const argument =
    key && typedArguments(command).find(({ name }) => name.toLowerCase() === key.toLowerCase());
  if (!argument || input.pills.has(start)) return undefined;
  const token = hasValue ? tokenAt(input, start + whole.length) : undefined;
  return { argument, token, end: token?.end ?? start + whole.length };
}

/**
 * One level's flags, by where they start. They are found ahead, so that the other arguments go by position
 * wherever the flags stand. The search ends at a subcommand, where a `rest` argument begins, or at `limit`.
 */
export function findFlags(input: Input, command: Command, from: number, limit: number): Map<number, Flag> {
  const flags = new Map<number, Flag>();
  const open = command.steps
    .filter(({ glued }) => !glued)
    .map((step) => ('argument' in step ? step.argument : undefined));
  let positionals = 0;
  for (let token = nextToken(input, from); token && token.start < limit;) {
    const flag = flagAt(input, command, token.start);
    if (flag) {
      flags.set(token.start, flag);
      if (open.includes(flag.argument)) open.splice(open.indexOf(flag.argument), 1);
    } else {
      const rest = open.findIndex((argument) => argument?.rest);
      if (rest >= 0 && positionals++ >= rest) break;
      if (command.fallsThrough && command.subcommands.byWord.has(readWord(token).word)) break;
    }
    token = nextToken(input, flag?.end ?? token.end);
  }
  return flags;
}
