import { ATTACHMENT_TYPES } from '../../model/attachment.ts';
import { groupBy } from '../../support/collections.ts';
import { LIMITS } from '../../support/limits.ts';
import { below, type Report } from '../../support/validate.ts';
import { type Argument, type Command, type Commands, type Level, lineage, type Step } from './command.ts';
import { compileArgument } from './compile-argument.ts';
import { argumentSchema, type CommandDeclaration, wordSchema } from './schema.ts';
import { type Piece, readSyntax } from './syntax.ts';

type Shape = Pick<Command, 'words' | 'steps'>;

function shapeFromName({ name = '', arguments: declared = [] }: CommandDeclaration, report: Report): Shape {
  const steps = declared.map((entry, i): Step => {
    if (entry.name === undefined) report(['arguments', i, 'name'], 'is required');
    const argument = compileArgument(entry, entry.name ?? String(i), below(report, 'arguments', i));
    return { kind: 'argument', argument, glued: false, quoted: false };
  });
  return { words: [name], steps };
}

function shapeFromSyntax({ syntax = '', arguments: declared }: CommandDeclaration, report: Report): Shape {
  const read = readSyntax(syntax);
  const pieces = typeof read === 'string' ? [] : read;
  const isWord = (piece: Piece, i: number): boolean =>
    piece.kind === 'literal' && !pieces[i + 1]?.glued && wordSchema.safeParse(piece.text).success;
  const wordCount = (pieces.findIndex((piece, i) => !isWord(piece, i)) + 1 || pieces.length + 1) - 1;
  const placeholders = pieces.filter((piece) => piece.kind === 'placeholder');
  if (typeof read === 'string') report(['syntax'], read);
  else if (wordCount === 0) report(['syntax'], 'must start with a word of its own');
  else if (declared && declared.length !== placeholders.length) {
    report(
      ['arguments'],
      `has ${declared.length} entries, but syntax has ${placeholders.length} placeholders`,
    );
  }

  const steps = pieces.slice(wordCount).map((piece): Step => {
    if (piece.kind === 'literal') return piece;
    const { name, glued, quoted, dotted } = piece;
    const i = placeholders.indexOf(piece);
    const entry = declared?.[i] ?? argumentSchema.parse({});
    const here = below(report, 'arguments', i);
    if ((entry.name ?? name) !== name) here(['name'], `must be ${name}, as in syntax, or be left out`);
    return {
      kind: 'argument',
      argument: compileArgument({ variadic: dotted, ...entry }, name, here),
      glued,
      quoted,
    };
  });
  return { words: pieces.slice(0, wordCount).flatMap((piece) => ('text' in piece ? piece.text : [])), steps };
}

function argumentsIn(steps: readonly Step[]): Argument[] {
  return steps.flatMap((step) => (step.kind === 'argument' ? step.argument : []));
}

function checkArguments(
  command: Command,
  own: readonly Argument[],
  hasSubcommands: boolean,
  report: Report,
): void {
  own.forEach((argument, i) => {
    if (argument.type === 'file' && argument !== command.file)
      report(['arguments', i, 'type'], 'a message has one attachment, so a command can have only one file');
    if (argument.type === 'file' && hasSubcommands && command.fallsThrough)
      report(
        ['arguments', i, 'type'],
        'a file cannot fall through to subcommands; declare it in them, or set arg_fallthrough: false',
      );
    const first = command.arguments.find(({ name }) => name.toLowerCase() === argument.name.toLowerCase());
    if (first !== argument) report(['arguments', i], `the name ${argument.name} is already taken`);
    const greed = argument.variadic ? 'variadic' : argument.rest && !argument.matches ? 'rest' : undefined;
    const last = command.steps.at(-1);
    if (greed && (last?.kind !== 'argument' || last.argument !== argument)) {
      report(['arguments', i, greed], 'takes all that follows, so it must come last');
    } else if (greed && hasSubcommands && command.fallsThrough) {
      report(['arguments', i, greed], 'leaves no room for a subcommand; set arg_fallthrough: false');
    }
  });
}

/** A key that would seem to guard something, and could not, is refused. */
function checkRaw(declared: CommandDeclaration, isSubcommand: boolean, report: Report): void {
  const refuse = (...path: PropertyKey[]): void =>
    report(path, 'cannot go with raw, as the backend does the parsing');
  if (declared.syntax !== undefined) refuse('syntax');
  if (declared.confirm) refuse('confirm');
  if (declared.allow && isSubcommand) refuse('allow');
  for (const [i, argument] of (declared.arguments ?? []).entries()) {
    if (argument.promptable) refuse('arguments', i, 'promptable');
    if (argument.type === 'file') refuse('arguments', i, 'type');
  }
}

/** The part of a subcommand's template that stands for its parents. */
function syntaxBefore(parent: Command | undefined): string[] {
  if (!parent) return [];
  return parent.fallsThrough ? [parent.syntax] : [...syntaxBefore(parent.parent), ...parent.words];
}

class Compiler {
  readonly byKey = new Map<string, Command>();
  private readonly syntaxes = new Set<string>();

  level(declared: readonly CommandDeclaration[], parent: Command | undefined, report: Report): Level {
    const all = declared.map((entry, i) => this.command(entry, parent, below(report, i)));
    const firstWords = ({ words, aliases }: Command): string[] =>
      [words[0] ?? '', ...aliases].map((word) => word.toLowerCase());
    const byWord = groupBy(all, firstWords);
    all.forEach((command, i) => {
      // Templates may share a first word, as what follows tells them apart.
      const clashes = (other: Command): boolean =>
        all.indexOf(other) < i && !declared[i]?.syntax && !declared[all.indexOf(other)]?.syntax;
      const word = firstWords(command).find((candidate) => byWord.get(candidate)?.some(clashes));
      if (word) report([i], `${word} is already the name or an alias of another command`);
    });
    return { all, byWord };
  }

  private command(declared: CommandDeclaration, parent: Command | undefined, report: Report): Command {
    if ((declared.name === undefined) === (declared.syntax === undefined))
      report([], 'needs either name or syntax');
    const shape = (declared.syntax === undefined ? shapeFromName : shapeFromSyntax)(declared, report);
    const parents = parent ? lineage(parent) : [];
    if (parents.length === LIMITS.commandLevels)
      report([], `is deeper than the limit of ${LIMITS.commandLevels} levels`);

    const { words } = shape;
    const own = argumentsIn(shape.steps);
    const file = own.find(({ type }) => type === 'file');
    const steps = shape.steps.filter((step) => step.kind === 'literal' || step.argument.type !== 'file');
    const template =
      (file ? declared.syntax?.replace(new RegExp(` *"?\\{${file.name}\\}"?`), '') : declared.syntax) ??
      [...words, ...argumentsIn(steps).map(({ name, variadic }) => `{${name}${variadic ? '...' : ''}}`)].join(
        ' ',
      );
    const laterWords = steps.flatMap((step, i) =>
      step.kind === 'literal' && !step.glued && !steps[i + 1]?.glued ? step.text : [],
    );
    const command = {
      key: [parent?.key ?? [], declared.id ?? words].flat().join(' '),
      parent,
      words,
      steps,
      arguments: [
        ...parents.flatMap((level) => (level.fallsThrough ? argumentsIn(level.steps) : [])),
        ...own,
      ],
      file,
      syntax: [...syntaxBefore(parent), template].join(' '),
      fullName: [parent?.fullName ?? [], words, laterWords].flat().join(' '),
      aliases: declared.aliases,
      help: declared.help,
      allow: [...(parent?.allow ?? []), ...(declared.allow ? [declared.allow] : [])],
      // On a mere group, the key could have no other meaning.
      confirm: declared.confirm || (parent !== undefined && parent.confirm && !parent.runnable),
      eventType: declared.event_type ?? parent?.eventType ?? 'm.room.message',
      msgtypes: declared.msgtypes ?? [...(parent?.msgtypes ?? ['m.text']), ...(file ? ATTACHMENT_TYPES : [])],
      runnable: declared.subcommands.length === 0 || !declared.require_subcommand,
      fallsThrough: declared.arg_fallthrough,
      mustConsume: declared.must_consume_args,
      isRaw: parent?.isRaw ?? declared.raw,
      subcommands: { all: [], byWord: new Map() } as Level,
    };
    if (command.isRaw) checkRaw(declared, parent !== undefined, report);
    else checkArguments(command, own, declared.subcommands.length > 0, report);
    if (parent && declared.raw)
      report(['raw'], 'goes only on a top-level command, and holds for all below it');
    if (command.runnable) this.register(command, report);
    command.subcommands = this.level(declared.subcommands, command, below(report, 'subcommands'));
    return command;
  }

  private register(command: Command, report: Report): void {
    if (this.syntaxes.has(command.syntax)) report([], `${command.syntax} is declared twice`);
    else if (this.byKey.has(command.key)) {
      report(
        [],
        `the backend could not tell it from another command, as both are "${command.key}"; give it an id`,
      );
    }
    this.syntaxes.add(command.syntax);
    this.byKey.set(command.key, command);
  }
}

/** Builds the command model, and reports every fault that the schema cannot see. */
export function compileCommands(declared: readonly CommandDeclaration[], report: Report): Commands {
  const count = (level: readonly CommandDeclaration[]): number =>
    level.reduce((sum, { subcommands }) => sum + 1 + count(subcommands), 0);
  const isTooMany = count(declared) > LIMITS.commands;
  if (isTooMany) report([], `holds more than the limit of ${LIMITS.commands} commands, subcommands included`);
  const compiler = new Compiler();
  return { ...compiler.level(isTooMany ? [] : declared, undefined, report), byKey: compiler.byKey };
}
