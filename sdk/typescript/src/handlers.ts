import type { AttachmentFields } from './attachment.ts';
import type { Context, Reply } from './context.ts';
import type { ArgumentDeclaration, ArgumentsOf, CommandDeclaration, Suggestions } from './declarations.ts';
import { asObject, isObject, type JsonObject } from './json.ts';
import { splitPath, valueAt } from './paths.ts';

export type CommandHandler<Values, Config> = (values: Values, context: Context<Config>) => Reply;

type Suggest<Values, Value, Config> = (
  soFar: Partial<Values>,
  context: Context<Config>,
) => Suggestions<Value> | readonly Value[] | Promise<Suggestions<Value> | readonly Value[]>;

/** A bot's handlers, each under a webhook's type and the name that its `data` carries. */
export class Handlers {
  private readonly byKey = new Map<string, (context: Context<never>) => unknown>();

  constructor(readonly base: unknown) {}

  add(type: string, name: string, handler: (context: Context<never>) => unknown): void {
    if (this.find(type, name)) throw new Error(`There are two handlers for ${type} "${name}".`);
    this.byKey.set(`${type} ${name}`, handler);
  }

  find(type: string, name: string): ((context: Context<never>) => unknown) | undefined {
    return this.byKey.get(`${type} ${name}`);
  }
}

/** The word under which the gateway will call a command. */
function wordOf({ id, name, syntax = '' }: CommandDeclaration, base: unknown): string {
  if (id !== undefined) return id;
  if (name === undefined) {
    const words = syntax.trim().split(/\s+/);
    const end = words.findIndex((word) => /["“”„{}@]/.test(word));
    return (end < 0 ? words : words.slice(0, end)).join(' ');
  }
  const word = typeof name === 'string' ? name : valueAt(base, splitPath(name.config));
  if (typeof word === 'string') return word;
  throw new Error(
    `The command named ${JSON.stringify(name)} needs an id, as config.base is no map with that value.`,
  );
}

/** A value as its handler gets it. A file is the only type whose value has a `url`. */
export function readable(value: unknown, context: Context<unknown>): unknown {
  return isObject(value) && 'url' in value ? context.attachment(value as unknown as AttachmentFields) : value;
}

function argumentsIn(context: Context<unknown>): JsonObject {
  const given = Object.entries(asObject(context.data.arguments));
  return Object.fromEntries(given.map(([name, value]) => [name, readable(value, context)]));
}

/** A declared command, to which subcommands and suggestions can be added. */
export class Command<Values, Config, Passed = Values> {
  private readonly key: string;
  private readonly subcommands: { toManifest(): JsonObject }[] = [];

  constructor(
    private readonly handlers: Handlers,
    private readonly declaration: CommandDeclaration,
    private readonly handler: CommandHandler<Values, Config> | undefined,
    parentKey?: string,
  ) {
    this.key = [parentKey ?? [], wordOf(declaration, handlers.base)].flat().join(' ');
    if (handler)
      handlers.add('command.invoked', this.key, (context) =>
        handler(argumentsIn(context) as Values, context),
      );
  }

  subcommand<const Declared extends readonly ArgumentDeclaration[] = [], const Falls extends boolean = true>(
    declaration: CommandDeclaration<Declared> & { readonly arg_fallthrough?: Falls },
    handler?: CommandHandler<Passed & ArgumentsOf<Declared>, Config>,
  ): Command<
    Passed & ArgumentsOf<Declared>,
    Config,
    Passed & (Falls extends true ? ArgumentsOf<Declared> : unknown)
  > {
    const command = new Command<Passed & ArgumentsOf<Declared>, Config, never>(
      this.handlers,
      declaration,
      handler,
      this.key,
    );
    this.subcommands.push(command);
    return command;
  }

  /** Supplies the choices when a promptable argument is asked for. */
  suggest<Name extends keyof Values & string>(
    argument: Name,
    suggest: Suggest<Values, NonNullable<Values[Name]>, Config>,
  ): this {
    this.handlers.add('command.suggest', `${this.key} ${argument}`, (context) =>
      suggest(argumentsIn(context) as Partial<Values>, context),
    );
    return this;
  }

  toManifest(): JsonObject {
    if (this.subcommands.length === 0) return { ...this.declaration };
    return {
      ...(this.handler && { require_subcommand: false }),
      ...this.declaration,
      subcommands: this.subcommands.map((command) => command.toManifest()),
    };
  }
}
