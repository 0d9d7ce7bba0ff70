import { isAttachment } from '../../model/attachment.ts';
import { asArray, asString, isObject, type JsonObject, ownValue } from '../../support/json.ts';
import { listChoices, quote } from '../../support/text.ts';
import { expected, type RoomValue } from './argument-types.ts';
import {
  type Argument,
  type Command,
  lineage,
  type ParseResult,
  type Step,
  typedArguments,
  wordsOf,
} from './command.ts';
import { writeLink } from './links.ts';
import { nearest } from '../../support/near-miss.ts';

/** How one bot's commands look to one person. */
export interface View {
  readonly sigil: string;
  isVisible(command: Command): boolean;
}

type Write = (step: Extract<Step, { readonly kind: 'argument' }>) => string;

function writeLine(
  sigil: string,
  command: Command,
  write: Write,
  afterWords: readonly string[] = [],
): string {
  const levels = lineage(command).map((level) => {
    const steps = (level === command && command.runnable) || level.fallsThrough ? level.steps : [];
    const written = steps.map((step) => {
      const text = step.kind === 'literal' ? step.text : write(step);
      return step.glued || text === '' ? text : ` ${text}`;
    });
    return [...level.words, ...(level === command ? afterWords : [])].join(' ') + written.join('');
  });
  return sigil + levels.join(' ');
}

function writePlaceholder({ argument, quoted }: Parameters<Write>[0]): string {
  const label = argument.label + (argument.variadic || (argument.rest && !argument.matches) ? '…' : '');
  const text = argument.required ? `<${label}>` : `[${label}]`;
  return quoted ? `"${text}"` : text;
}

/** One line, such as `!roll <count> [sides]`, or `!ticket <open|close>` for a group. */
export function usage(view: View, command: Command): string {
  const { file } = command;
  const attached = !file ? '' : file.required ? ` <${file.label}, attached>` : ` [${file.label}, attached]`;
  if (command.runnable) return writeLine(view.sigil, command, writePlaceholder) + attached;
  const words = new Set(
    command.subcommands.all.filter((sub) => view.isVisible(sub)).map(({ words }) => words[0]),
  );
  const line = writeLine(view.sigil, command, writePlaceholder);
  return `${line} <${words.size > 12 ? 'subcommand' : [...words].join('|')}>`;
}

/** A value as a person reads it. */
export function showValue(value: unknown): string {
  if (value === null) return 'none';
  if (Array.isArray(value)) return value.map(showValue).join(', ');
  if (typeof value === 'boolean') return value ? 'yes' : 'no';
  if (isAttachment(value)) return value.name;
  return isObject(value) ? String(value.id) : (asString(value) ?? JSON.stringify(value));
}

function typeValue(value: unknown, mustQuote = false): string {
  const room = isObject(value) ? (value as unknown as RoomValue) : undefined;
  const text = room?.via.length ? writeLink(room.id, room.via) : showValue(value);
  return mustQuote || /^$|\s|^["“”„—–]|^--|\]\(/.test(text) ? `"${text.replace(/["\\]/g, '\\$&')}"` : text;
}

/** The text that would run a command with these values. */
export function writeInvocation(sigil: string, command: Command, given: JsonObject): string {
  const valueOf = ({ name }: Argument): unknown => ownValue(given, name) ?? undefined;
  const itemsOf = (argument: Argument): unknown[] =>
    argument.variadic ? asArray(valueOf(argument)) : [valueOf(argument)];
  const present = typedArguments(command).filter((argument) => valueOf(argument) !== undefined);
  // By position, a value could fall to an optional argument before it, or lose the space at its ends.
  const firstOptional = command.arguments.findIndex(({ required }) => !required);
  const named = present.filter(
    (argument) =>
      (firstOptional >= 0 &&
        present.length < command.arguments.length &&
        command.arguments.indexOf(argument) >= firstOptional) ||
      (argument.rest && /^$|^[\s—–]|^--|\s$/.test(String(valueOf(argument)))),
  );
  const write: Write = ({ argument, quoted }) => {
    if (!present.includes(argument) || named.includes(argument)) return '';
    return argument.rest
      ? String(valueOf(argument))
      : itemsOf(argument)
          .map((item) => typeValue(item, quoted))
          .join(' ');
  };
  const flags = named.flatMap((argument) =>
    itemsOf(argument).map((item) => `--${argument.name}=${typeValue(item)}`),
  );
  return writeLine(sigil, command, write, flags);
}

/** A command with its values in order and no quotes, for a backend that knows none. */
export function writePlainly(command: Command, given: JsonObject): string {
  return writeLine('', command, ({ argument }) =>
    [ownValue(given, argument.name) ?? []].flat().map(showValue).join(' '),
  );
}

function didYouMean(
  view: View,
  typed: string | undefined,
  choices: readonly Command[],
  depth: number,
): string {
  const words = choices.map((choice) => wordsOf(choice)[depth] ?? '');
  const choice = choices[words.indexOf(nearest(typed ?? '', words) ?? ' ')];
  return choice ? ` Did you mean ${view.sigil}${wordsOf(choice).join(' ')}?` : '';
}

export type Failure = Extract<ParseResult, { readonly kind: 'incomplete' | 'invalid' | 'unfinished' }>;

/** What is wrong with a command, what was expected, and its usage. */
export function describeFailure(view: View, failure: Failure): string {
  const visible = (commands: readonly Command[]): Command[] =>
    commands.filter((command) => view.isVisible(command));
  if (failure.kind === 'unfinished') {
    const { typed, depth } = failure;
    const choices = visible(failure.choices);
    const problem =
      typed === undefined ? 'A subcommand is missing.' : `There is no subcommand ${quote(typed)}.`;
    return `${problem}${didYouMean(view, typed, choices, depth)} Usage: ${listChoices(choices.map((choice) => usage(view, choice)))}`;
  }
  const { command } = failure;
  if (failure.kind === 'incomplete') {
    const argument = failure.missing.find(({ promptable }) => !promptable) ?? failure.missing[0];
    const hint = argument.type === 'string' && !argument.expects ? '' : ` It must be ${expected(argument)}.`;
    return `${argument.label} is missing.${hint} Usage: ${usage(view, command)}`;
  }
  const hint = didYouMean(view, failure.typed, visible(command.subcommands.all), wordsOf(command).length);
  return `${failure.problem}${hint} Usage: ${usage(view, command)}`;
}

/** The command that some words were probably meant as: misspelt, or in the wrong order. */
export function guessCommand(commands: readonly Command[], typed: readonly string[]): Command | undefined {
  const hits = (command: Command): number =>
    wordsOf(command).filter((word) => typed.some((own) => nearest(own, [word]) !== undefined)).length;
  const whole = commands.filter((command) => hits(command) === wordsOf(command).length);
  return (
    whole.sort((a, b) => hits(b) - hits(a))[0] ??
    commands.find((command) => nearest(typed[0] ?? '', wordsOf(command)))
  );
}
