import { jsonBytes, type JsonObject } from '../support/json.ts';
import { sha256 } from '../support/secrets.ts';
import { isOfferedIn, listensTo } from './access.ts';
import type { Argument, Command, Commands } from './command.ts';
import type { Help } from './schema.ts';

export const MSC4332_STATE = 'org.matrix.msc4332.commands';
export const MSC4391_STATE = 'org.matrix.msc4391.command_description';

export interface StateEvent {
  readonly type: string;
  readonly stateKey: string;
  readonly content: JsonObject;
}

export interface Descriptions {
  readonly events: readonly StateEvent[];
  /** What had to be left out. */
  readonly warning?: string;
}

function text(help: Help | undefined, fallback: string): JsonObject {
  const translations =
    typeof help === 'object' ? Object.entries(help).map(([lang, body]) => ({ body, lang })) : [];
  return {
    'm.text': translations.length > 0 ? translations : [{ body: typeof help === 'string' ? help : fallback }],
  };
}

/** Neither proposal has floats. */
const typeOf = ({ type }: Argument): string => (type === 'number' ? 'string' : type);

function msc4332(command: Command): JsonObject {
  return {
    syntax: command.syntax,
    arguments: command.arguments.map((argument) => ({
      type: typeOf(argument),
      description: text(argument.help, argument.label),
      ...(argument.enum && { enum: argument.enum }),
      ...(argument.variadic && { variadic: true }),
      ...(argument.promptable && { promptable: true }),
    })),
    description: text(command.help, command.fullName),
  };
}

function schemaOf(argument: Argument): JsonObject {
  const item = argument.enum
    ? {
        schema_type: 'union',
        variants: argument.enum.map((value) => ({ schema_type: 'literal', literal_type: 'string', value })),
      }
    : { schema_type: 'primitive', type: argument.type === 'permalink' ? 'string' : typeOf(argument) };
  return argument.variadic ? { schema_type: 'array', items: item } : item;
}

function defaultOf({ type, default: value, variadic }: Argument): unknown {
  const write = (item: unknown): unknown =>
    type === 'room_id' ? { type, ...(item as JsonObject) } : type === 'number' ? String(item) : item;
  return variadic ? (value as unknown[]).map(write) : write(value);
}

function msc4391(command: Command): JsonObject {
  const last = command.arguments.at(-1);
  const [before, after] = [command.parent ? `${command.parent.fullName} ` : '', command.words[0] ?? ''];
  const aliases = command.aliases.map(
    (alias) => before + alias + command.fullName.slice(before.length + after.length),
  );
  return {
    command: command.fullName,
    ...(aliases.length > 0 && { aliases }),
    parameters: command.arguments.map((argument) => ({
      key: argument.name,
      schema: schemaOf(argument),
      description: text(argument.help, argument.label),
      ...(!argument.required && { optional: true }),
      ...(argument.promptable && { promptable: true }),
      ...(argument.default !== undefined && { 'fi.mau.default_value': defaultOf(argument) }),
    })),
    description: text(command.help, command.fullName),
    // Clients take an optional argument by position only if it is the tail.
    ...(last && (last.rest || !last.required) && { 'fi.mau.tail_parameter': last.name }),
  };
}

/** The room state that advertises a bot's commands, in events of at most `eventBytes` of content. */
export function describeCommands(
  bot: { readonly userId: string; readonly sigil: string; readonly commands: Commands },
  roomId: string,
  eventBytes: number,
): Descriptions {
  const offered = [...bot.commands.byKey.values()].filter(
    (command) => listensTo(command, 'm.room.message', 'm.text') && isOfferedIn(command, roomId),
  );
  let room = eventBytes - 200;
  const listed = offered.map(msc4332).filter((entry) => (room -= jsonBytes(entry) + 1) >= 0);
  // Templates with the same words have one name in MSC4391, which stands for the first of them.
  const named = offered.filter(
    (command) => offered.find(({ fullName }) => fullName === command.fullName) === command,
  );
  const single = named
    .map((command) => ({
      type: MSC4391_STATE,
      stateKey: sha256(command.fullName + bot.userId).toString('base64'),
      content: msc4391(command),
    }))
    .filter(({ content }) => jsonBytes(content) <= eventBytes);
  const list = { type: MSC4332_STATE, stateKey: bot.userId, content: { sigil: bot.sigil, commands: listed } };
  const isWhole = listed.length === offered.length && single.length === named.length;
  return {
    events: listed.length > 0 ? [list, ...single] : single,
    warning: isWhole
      ? undefined
      : `Of ${offered.length} commands, ${listed.length} fit the MSC4332 event and ${single.length} have an MSC4391 event.`,
  };
}
