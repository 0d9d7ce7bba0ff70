import { canonical } from '../../language/actions/content.ts';
import { expected } from '../../language/commands/argument-types.ts';
import { type Argument, type Command, helpText, wordsOf } from '../../language/commands/command.ts';
import { writeDuration } from '../../language/commands/duration.ts';
import { showValue } from '../../language/commands/usage.ts';
import { isAttachment } from '../../model/attachment.ts';
import type { Prompt } from '../../model/prompt.ts';
import { jsonBytes, type JsonObject } from '../../support/json.ts';
import { abbreviate } from '../../support/text.ts';

/** Holds the prompt's ID and nothing else: whatever an event says about a prompt could be forged. */
export const MARKER = 'botgate.prompt';
/** On the notice about a wrong answer, which can be replied to like the prompt: `{id, guess}`. */
export const HINT_MARKER = 'botgate.prompt_hint';
export const ACCEPT = '✅';
export const CANCEL = '❌';
export const KEYCAPS = [...Array.from({ length: 9 }, (_, i) => `${i + 1}\ufe0f\u20e3`), '🔟'];

const MIXIN = 'org.matrix.msc4340.command_prompt';
const MIXIN_BYTES = 24_000;
const SHOWN_CHARACTERS = 3000;

/** A value on one line, so that it cannot pass for a further line of the prompt. */
export function showBriefly(value: unknown, length = 200): string {
  return abbreviate(showValue(value), length).replace(/[\n\r\v\f\x85\u2028\u2029]/g, '⏎');
}

export function askFor(argument: Argument, command?: string): string {
  const help = helpText(argument.help);
  return `${command ? `${command} needs` : 'Please give'} ${argument.label}${help ? `: ${help}` : '.'}`;
}

export function askToRun(sigil: string, command: Command, values: JsonObject, lead?: string): string {
  const entries = command.arguments.filter(({ name }) => Object.hasOwn(values, name));
  const lines = entries.map(({ name, label, type }) => {
    const value = type === 'duration' ? ([values[name]].flat() as number[]).map(writeDuration) : values[name];
    return `${label}: ${showBriefly(value, Math.floor(SHOWN_CHARACTERS / entries.length))}`;
  });
  return [...(lead ? [lead] : []), `Run ${sigil}${wordsOf(command).join(' ')}?`, ...lines].join('\n');
}

/** It counts `2 GB` and `v2` too. If so, a number that is typed stands for itself, and only a keycap picks a place in the list. */
export function takesNumbers({ options }: Prompt, { type }: Argument): boolean {
  return (
    type === 'integer' ||
    type === 'number' ||
    options.some((value) => /^v?\d{1,3} ?[a-z%]*$/i.test(showValue(value)))
  );
}

/** The reactions that the bot puts on its prompt, for people to tap. */
export function seededKeys(prompt: Prompt): string[] {
  const canAccept = prompt.subject.kind === 'confirm' || prompt.default !== undefined;
  return [...KEYCAPS.slice(0, prompt.options.length), ...(canAccept ? [ACCEPT] : []), CANCEL];
}

function instructions(prompt: Prompt, argument: Argument | undefined): string {
  const { options, default: fallback } = prompt;
  if (!argument) return `React with ${ACCEPT} or ${CANCEL}, or say yes or no.`;
  const isClosedList = argument.type === 'enum' || argument.type === 'boolean';
  const own = expected(argument);
  return [
    options.length === 0
      ? argument.type === 'file'
        ? 'Send the file here.'
        : `Reply to this message with ${own}.`
      : `React, or say a ${takesNumbers(prompt, argument) ? 'value' : 'number'} from the list${isClosedList ? '' : `, or reply with ${own}`}.`,
    ...(fallback === undefined
      ? []
      : [fallback === null ? `${ACCEPT} leaves it out.` : `${ACCEPT} takes ${showBriefly(fallback)}.`]),
    `${CANCEL} or "cancel" stops.`,
  ].join(' ');
}

function mixin({ subject, options, default: fallback }: Prompt, command: Command | undefined): JsonObject {
  if (subject.kind !== 'argument' || !command || subject.argument === command.file?.name) return {};
  const content = canonical({
    syntax: command.syntax,
    arguments: Object.fromEntries(
      Object.entries(subject.given).filter(([, value]) => value !== null && !isAttachment(value)),
    ),
    suggested_arguments: { [subject.argument]: { suggested: options, default: fallback ?? undefined } },
  });
  return jsonBytes(content) <= MIXIN_BYTES ? { [MIXIN]: content } : {};
}

/** One event that serves both a client that knows MSC4340 and a person who reads. */
export function promptContent(
  prompt: Prompt,
  command: Command | undefined,
  argument: Argument | undefined,
): JsonObject {
  const isKeyed = argument && takesNumbers(prompt, argument);
  const list = prompt.options.map(
    (option, i) => `${isKeyed ? (KEYCAPS[i] ?? '•') : `${i + 1}.`} ${showBriefly(option)}`,
  );
  return {
    msgtype: 'm.notice',
    body: [prompt.text, ...list, instructions(prompt, argument)].join('\n'),
    'm.mentions': {},
    [MARKER]: prompt.id,
    ...mixin(prompt, command),
  };
}
