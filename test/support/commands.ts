import { z } from 'zod';
import { compileCommands } from '../../src/language/commands/compile.ts';
import { parseText } from '../../src/language/commands/parse.ts';
import { readInput } from '../../src/language/commands/pills.ts';
import { commandSchemaWith } from '../../src/language/commands/schema.ts';
import { resolvedOnly } from '../../src/language/config/references.ts';
import { describeFailure } from '../../src/language/commands/usage.ts';
import { validate, withReport } from '../../src/support/validate.ts';

export const BOT = '@bot_x:a.example';

const schema = z.array(commandSchemaWith(resolvedOnly));

export const compile = (...declared) =>
  withReport('It', (report) => compileCommands(validate(schema, declared, 'It'), report));

/** An invocation as `[key, arguments]`, a failure as what the person is told, and anything else as undefined. */
export function outcome(result) {
  if (result.kind === 'not-a-command') return undefined;
  if (result.kind === 'invocation') return [result.command.key, result.arguments];
  return describeFailure({ sigil: '!', isVisible: () => true }, result);
}

export const parse = (commands, body, content = {}) =>
  outcome(parseText(commands, BOT, readInput({ body, ...content }), 1));

/** The example of MSC4332, under other names. */
export const MODERATE = {
  syntax: 'warden {action} {roomId} {timeoutSeconds} {applyToPolicy} {userId...}',
  help: { en: 'Act on users', de: 'Gegen Benutzer vorgehen' },
  arguments: [
    { type: 'enum', enum: ['ban', 'ban_and_suspend'] },
    { type: 'room_id', help: 'Where' },
    { type: 'integer' },
    { type: 'boolean' },
    { type: 'user_id', variadic: true },
  ],
};
