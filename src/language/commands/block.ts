import { asObject, isObject, type JsonObject } from '../../support/json.ts';
import { quote } from '../../support/text.ts';
import { bind, bindRaw, type Bound } from './bind.ts';
import { type Command, type Commands, lineage } from './command.ts';
import { writePlainly } from './usage.ts';

const BLOCK_KEYS = ['m.bot.command', 'org.matrix.msc4391.command', 'org.matrix.msc4332.command'];

/** A command that the client has parsed: MSC4332 names it by `syntax`, and MSC4391 by `command`. */
export function blockIn(content: JsonObject): JsonObject | undefined {
  return BLOCK_KEYS.map((key) => content[key]).find(isObject);
}

export function commandOfBlock(
  commands: Commands,
  { syntax, command: name }: JsonObject,
): Command | undefined {
  return [...commands.byKey.values()].find((command) =>
    syntax === undefined ? command.fullName === name : command.syntax === syntax,
  );
}

/** Clients send null, an empty text or an empty list for what the person left out. */
function isBlank(value: unknown): boolean {
  return value === null || value === '' || (Array.isArray(value) && value.length === 0);
}

/** Binds values that come by name, over any that are `known` already. */
export function bindNamed(command: Command, named: unknown, known: JsonObject = {}): Bound {
  const invalid = (problem: string): Bound => ({ kind: 'invalid', command, problem });
  if (!isObject(named ?? {})) return invalid('The arguments must be an object.');
  if (command.isRaw) {
    const [root = command] = lineage(command);
    const [word = ''] = root.words;
    return bindRaw(root, word.toLowerCase(), writePlainly(command, asObject(named)).slice(word.length));
  }
  const values = new Map(Object.entries(known));
  for (const [key, value] of Object.entries(asObject(named))) {
    const argument = command.arguments.find(
      ({ name, variadic }) => key === name || (variadic && key === `${name}...`),
    );
    // A file comes only from a person's own message, or any event's attachment could be asked for by its ID.
    if (isBlank(value) || argument?.type === 'file') continue;
    if (!argument) return invalid(`There is no argument ${quote(key)}.`);
    values.set(argument.name, value);
  }
  return bind(command, values);
}
