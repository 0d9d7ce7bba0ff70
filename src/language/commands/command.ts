import type { Some } from '../../support/collections.ts';
import type { JsonObject } from '../../support/json.ts';
import type { Pattern } from '../patterns/pattern.ts';
import type { Allow, ArgumentType, Help } from './schema.ts';

export interface Argument {
  readonly name: string;
  /** What people see in usage and errors. */
  readonly label: string;
  readonly type: ArgumentType;
  readonly help?: Help;
  readonly required: boolean;
  readonly default?: unknown;
  readonly variadic: boolean;
  readonly rest: boolean;
  readonly enum?: readonly string[];
  readonly matches?: { readonly whole: Pattern; readonly start: Pattern };
  /** What it wants, in words that follow "must be". */
  readonly expects?: string;
  readonly min?: number;
  readonly max?: number;
  readonly promptable: boolean;
  readonly suggestions?: readonly unknown[];
}

/** What follows a command's leading words. A glued step has no space before it, as in `{count}d{sides}`. */
export type Step =
  | { readonly kind: 'literal'; readonly text: string; readonly glued: boolean }
  | {
      readonly kind: 'argument';
      readonly argument: Argument;
      readonly glued: boolean;
      readonly quoted: boolean;
    };

/** A command or subcommand, whether it was declared by name or by syntax. */
export interface Command {
  /** What the backend sees as `command`. */
  readonly key: string;
  readonly parent?: Command;
  readonly words: readonly string[];
  readonly steps: readonly Step[];
  /** Its own, after those that fall through from its parents. */
  readonly arguments: readonly Argument[];
  /** The one of them that is attached, not typed. It is in neither `steps` nor `syntax`. */
  readonly file?: Argument;
  /** The MSC4332 template, parents included. */
  readonly syntax: string;
  /** The MSC4391 name: every word that stands on its own, parents included. */
  readonly fullName: string;
  readonly aliases: readonly string[];
  readonly help?: Help;
  /** Its parents' conditions and its own. All must hold. */
  readonly allow: readonly Allow[];
  readonly confirm: boolean;
  readonly eventType: string;
  readonly msgtypes: readonly string[];
  /** False if it only groups its subcommands. */
  readonly runnable: boolean;
  readonly fallsThrough: boolean;
  readonly mustConsume: boolean;
  /** The backend does the parsing, so arguments and subcommands are only described. */
  readonly isRaw: boolean;
  readonly subcommands: Level;
}

/** Sibling commands. */
export interface Level {
  readonly all: readonly Command[];
  /** By first word and by alias, in lower case. */
  readonly byWord: ReadonlyMap<string, readonly Command[]>;
}

export interface Commands extends Level {
  /** The runnable commands of every level, in the manifest's order. */
  readonly byKey: ReadonlyMap<string, Command>;
}

interface Binding {
  readonly command: Command;
  /** The values as a block would carry them, without defaults. */
  readonly given: JsonObject;
  /** The values as the backend gets them. */
  readonly arguments: JsonObject;
}

export type ParseResult =
  | ({ readonly kind: 'invocation' } & Binding)
  | ({ readonly kind: 'incomplete'; readonly missing: Some<Argument> } & Binding)
  | { readonly kind: 'invalid'; readonly command: Command; readonly problem: string; readonly typed?: string }
  /** The words so far lead to several commands, and none of them follows. */
  | {
      readonly kind: 'unfinished';
      readonly choices: readonly Command[];
      readonly depth: number;
      readonly typed?: string;
    }
  | { readonly kind: 'not-a-command' };

/** The command after its parents. */
export function lineage(command: Command): Command[] {
  return command.parent ? [...lineage(command.parent), command] : [command];
}

/** The arguments that a person types, or a client fills in. */
export function typedArguments({ arguments: all, file }: Command): readonly Argument[] {
  return file ? all.filter((argument) => argument !== file) : all;
}

/** The leading words of the command and its parents, as people type them. */
export function wordsOf(command: Command): string[] {
  return lineage(command).flatMap(({ words }) => words);
}

/** A help text in its first language. */
export function helpText(help: Help | undefined): string {
  return typeof help === 'object' ? (Object.values(help)[0] ?? '') : (help ?? '');
}
