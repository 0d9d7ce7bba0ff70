import { jsonBytes, type JsonObject } from '../../support/json.ts';
import { sha256 } from '../../support/secrets.ts';
import type { Report } from '../../support/validate.ts';
import { isOfferedIn, listensTo } from './access.ts';
import { expected, type RoomValue } from './argument-types.ts';
import { type Argument, type Command, type Commands, typedArguments } from './command.ts';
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

function text(help: Help | undefined, fallback: string, note?: string): JsonObject {
  const noted = (body: string): string => (note ? `${body} (${note})` : body);
  const translations =
    typeof help === 'object' ? Object.entries(help).map(([lang, body]) => ({ body: noted(body), lang })) : [];
  return {
    'm.text':
      translations.length > 0 ? translations : [{ body: noted(typeof help === 'string' ? help : fallback) }],
  };
}

/** Neither proposal has floats, durations, or a choice among nothing. */
const typeOf = ({ type, enum: values }: Argument): string =>
  type === 'number' || type === 'duration' || values?.length === 0 ? 'string' : type;

/** A duration is offered as text, so its description must say what text. */
function describeArgument(argument: Argument): JsonObject {
  return text(argument.help, argument.label, argument.type === 'duration' ? expected(argument) : undefined);
}

/** Nor has either proposal files, so the command's description tells of that. */
function describeCommand({ help, fullName, file }: Command): JsonObject {
  return text(help, fullName, file && `${file.required ? 'needs' : 'takes'} ${expected(file)}`);
}

function msc4332(command: Command): JsonObject {
  return {
    syntax: command.syntax,
    arguments: typedArguments(command).map((argument) => ({
      type: typeOf(argument),
      description: describeArgument(argument),
      ...(argument.enum?.length && { enum: argument.enum }),
      ...(argument.variadic && { variadic: true }),
      ...(argument.promptable && { promptable: true }),
    })),
    description: describeCommand(command),
  };
}

function schemaOf(argument: Argument): JsonObject {
  const primitive = (type: string): JsonObject => ({ schema_type: 'primitive', type });
  const variants =
    argument.type === 'room_id'
      ? [primitive('room_id'), primitive('room_alias')]
      : argument.enum?.map((value) => ({ schema_type: 'literal', literal_type: 'string', value }));
  const item = variants?.length
    ? { schema_type: 'union', variants }
    : primitive(argument.type === 'permalink' ? 'string' : typeOf(argument));
  return argument.variadic ? { schema_type: 'array', items: item } : item;
}

function defaultOf({ type, default: value, variadic }: Argument): unknown {
  const writeRoom = (room: RoomValue): unknown => (room.id.startsWith('#') ? room.id : { type, ...room });
  const write = (item: unknown): unknown =>
    type === 'room_id' ? writeRoom(item as RoomValue) : type === 'number' ? String(item) : item;
  return variadic ? (value as unknown[]).map(write) : write(value);
}

function msc4391(command: Command): JsonObject {
  const last = typedArguments(command).at(-1);
  const [before, after] = [command.parent ? `${command.parent.fullName} ` : '', command.words[0] ?? ''];
  const aliases = command.aliases.map(
    (alias) => before + alias + command.fullName.slice(before.length + after.length),
  );
  return {
    command: command.fullName,
    ...(aliases.length > 0 && { aliases }),
    parameters: typedArguments(command).map((argument) => ({
      key: argument.name,
      schema: schemaOf(argument),
      description: describeArgument(argument),
      ...(!argument.required && { optional: true }),
      ...(argument.promptable && { promptable: true }),
      ...(argument.default !== undefined && { 'fi.mau.default_value': defaultOf(argument) }),
    })),
    description: describeCommand(command),
    // Clients take an optional argument by position only if it is the tail.
    ...(last && (last.rest || !last.required) && { 'fi.mau.tail_parameter': last.name }),
  };
}

/** MSC4391 has no way to say that an optional argument goes by position, but for the last. Clients then drop its value. */
export function warnOfLostValues(commands: Commands, warn: Report): void {
  for (const command of commands.byKey.values()) {
    const lost = typedArguments(command)
      .slice(0, -1)
      .find(({ required, type }) => !required && type !== 'boolean');
    if (!lost) continue;
    warn(
      [],
      `in ${command.fullName}, ${lost.name} is optional and not the last argument. Clients that parse commands themselves (MSC4391, as ` +
        `gomuks does) take it only as --${lost.name}=value, and drop or misplace it by position. Make it required to avoid that`,
    );
  }
}

/** The room state that advertises a bot's commands, in events of at most `eventBytes` of content. */
export function describeCommands(
  bot: { readonly userId: string; readonly sigil: string; readonly commands: Commands },
  roomIds: readonly string[],
  eventBytes: number,
): Descriptions {
  const offered = [...bot.commands.byKey.values()].filter(
    (command) => listensTo(command, 'm.room.message', 'm.text') && isOfferedIn(command, roomIds),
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
