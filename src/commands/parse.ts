import { abbreviate } from '../support/text.ts';
import type { Argument, Command } from './schema.ts';
import { nextToken } from './tokenizer.ts';

export type ParseResult =
  | { readonly kind: 'invocation'; readonly command: string; readonly arguments: Record<string, unknown> }
  | { readonly kind: 'invalid'; readonly command: string; readonly message: string }
  | { readonly kind: 'not-a-command' };

const EXPECTED = { string: 'text', integer: 'a whole number', boolean: 'yes or no' };

function readValue({ type }: Argument, text: string): unknown {
  if (type === 'integer') return /^[+-]?\d+$/.test(text) && Number.isSafeInteger(+text) ? +text : undefined;
  if (type === 'boolean')
    return /^(true|yes)$/i.test(text) || (/^(false|no)$/i.test(text) ? false : undefined);
  return text;
}

function usage(sigil: string, path: readonly Command[]): string {
  const words = path.flatMap((level) => [
    level.name,
    ...level.arguments.map(({ name, required }) => (required ? `<${name}>` : `[${name}]`)),
  ]);
  const subcommands = path.at(-1)?.subcommands.map(({ name }) => name) ?? [];
  return `${sigil}${words.join(' ')}${subcommands.length > 0 ? ` <${subcommands.join('|')}>` : ''}`;
}

export function parseCommand(sigil: string, commands: readonly Command[], text: string): ParseResult {
  let token = text.startsWith(sigil) ? nextToken(text, sigil.length) : undefined;
  const named = ({ name }: Command): boolean => name.toLowerCase() === token?.value.toLowerCase();
  const path: Command[] = [];
  const values: Record<string, unknown> = {};
  const key = (): string => path.map(({ name }) => name).join(' ');
  const invalid = (problem: string): ParseResult => ({
    kind: 'invalid',
    command: key(),
    message: `${problem} Usage: ${usage(sigil, path)}`,
  });

  for (let command = commands.find(named); command && token; command = command.subcommands.find(named)) {
    path.push(command);
    token = nextToken(text, token.end);
    for (const argument of command.arguments) {
      if (!token) {
        if (argument.required) return invalid(`${argument.name} is missing.`);
        continue;
      }
      const value = argument.rest ? text.slice(token.start).trimEnd() : readValue(argument, token.value);
      if (value === undefined) {
        return invalid(
          `${argument.name} must be ${EXPECTED[argument.type]}, not "${abbreviate(token.value, 60)}".`,
        );
      }
      values[argument.name] = value;
      token = argument.rest ? undefined : nextToken(text, token.end);
    }
  }

  const last = path.at(-1);
  if (!last) return { kind: 'not-a-command' };
  if (token) return invalid(`Did not expect "${abbreviate(token.value, 60)}".`);
  if (last.subcommands.length > 0 && last.require_subcommand) return invalid('A subcommand is missing.');
  return { kind: 'invocation', command: key(), arguments: values };
}
