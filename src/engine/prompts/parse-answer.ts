import { checkTyped } from '../../language/commands/argument-types.ts';
import type { Argument } from '../../language/commands/command.ts';
import { readToken } from '../../language/commands/steps.ts';
import { type Input, nextToken, type Token } from '../../language/commands/tokenizer.ts';
import type { Prompt } from '../../model/prompt.ts';
import { asObject } from '../../support/json.ts';
import { bareEmoji } from '../../support/text.ts';
import { ACCEPT, CANCEL, KEYCAPS, takesNumbers } from './message.ts';

export type Answer =
  /** `value` is unchecked. Null leaves an optional argument out. */
  | { readonly kind: 'value'; readonly value: unknown }
  | { readonly kind: 'confirm' }
  | { readonly kind: 'cancel' }
  | { readonly kind: 'wrong'; readonly problem: string; readonly guess?: string };

function accept({ subject, default: value }: Prompt): Answer | undefined {
  if (subject.kind === 'confirm') return { kind: 'confirm' };
  return value === undefined ? undefined : { kind: 'value', value };
}

function option({ options }: Prompt, index: number): Answer | undefined {
  return index in options ? { kind: 'value', value: options[index] } : undefined;
}

function byKeycap(prompt: Prompt, key: string): Answer | undefined {
  const emoji = bareEmoji(key);
  // Ten is also written as two keycaps.
  return option(prompt, emoji === '1\u20e30\u20e3' ? 9 : KEYCAPS.map(bareEmoji).indexOf(emoji));
}

/** A word as it is meant, whatever a phone's keyboard has made of it. */
const wordIn = ({ value, quoted }: Token): string =>
  quoted ? '' : value.toLowerCase().replace(/[.!]{1,3}$/, '');

/** Undefined for a reaction that the prompt did not offer. */
export function readReaction(prompt: Prompt, key: string): Answer | undefined {
  const emoji = bareEmoji(key);
  if (emoji === CANCEL) return { kind: 'cancel' };
  if (emoji === ACCEPT) return accept(prompt);
  return byKeycap(prompt, emoji);
}

/** An option by its value or, failing that, by its place. Quotes make a number stand for itself. */
function listed(prompt: Prompt, argument: Argument, token: Token): Answer | undefined {
  const checked = checkTyped(
    argument,
    argument.type === 'boolean' ? { value: wordIn(token).replace(/^ok(ay)?$/, 'yes') || token.value } : token,
  );
  const identity = (value: unknown): unknown =>
    asObject(value).id ?? (typeof value === 'string' ? value.toLowerCase() : value);
  const number =
    token.quoted || takesNumbers(prompt, argument) ? NaN : Number(/^(\d{1,3})\.?$/.exec(token.value)?.[1]);
  // As booleans, 1 and 0 are values too, but next to a numbered list nobody means them so.
  const isValue = checked.ok && !(argument.type === 'boolean' && !Number.isNaN(number));
  const index = isValue
    ? prompt.options.findIndex((value) => identity(value) === identity(checked.given))
    : -1;
  return (
    option(prompt, index) ??
    option(prompt, number - 1) ??
    (token.quoted ? undefined : byKeycap(prompt, token.value))
  );
}

/** The whole message as one token, keeping a lone pill or quotation as it is. */
function wholeOf(input: Input, first: Token): Token {
  if (!nextToken(input, first.end)) return first;
  return {
    value: input.text.slice(first.start).trimEnd(),
    start: first.start,
    end: input.text.length,
    quoted: false,
  };
}

/** What a message means if it is one of the things that the prompt lists. Such a message needs no reply relation. */
export function readListed(
  prompt: Prompt,
  argument: Argument | undefined,
  input: Input,
  start: number,
): Answer | undefined {
  const first = nextToken(input, start);
  if (!first) return undefined;
  const token = wholeOf(input, first);
  const chosen = argument && listed(prompt, argument, token);
  if (chosen || token.quoted) return chosen;
  const word = wordIn(token);
  if (word === 'cancel') return { kind: 'cancel' };
  if (prompt.subject.kind === 'confirm' && /^(y|yes|yeah|yep|ok|okay|confirm)$/.test(word))
    return { kind: 'confirm' };
  if (prompt.subject.kind === 'confirm' && /^(n|no|nope)$/.test(word)) return { kind: 'cancel' };
  // Beside a list of numbers, any number is meant as the answer.
  if (
    argument &&
    prompt.options.length > 0 &&
    takesNumbers(prompt, argument) &&
    /^[+-]?\d+(\.\d+)?$/.test(word)
  )
    return readFreely(prompt, argument, { ...input, text: word, pills: new Map() }, 0);
  return readReaction(prompt, word);
}

function readItems(prompt: Prompt, argument: Argument, input: Input, first: Token): Answer {
  const items: unknown[] = [];
  for (let token: Token | undefined = first; token;) {
    const chosen = listed(prompt, argument, token);
    const read: ReturnType<typeof readToken> =
      chosen?.kind === 'value'
        ? { ok: true, given: chosen.value, value: chosen.value, end: token.end }
        : readToken(input, argument, token);
    if (!read.ok) return { kind: 'wrong', problem: read.problem };
    items.push(read.given);
    token = nextToken(input, read.end);
  }
  return { kind: 'value', value: items };
}

/** What a message means that is known to be meant for the prompt, and is none of the things listed. */
export function readFreely(
  prompt: Prompt,
  argument: Argument | undefined,
  input: Input,
  start: number,
): Answer | undefined {
  const first = nextToken(input, start);
  if (!first) return undefined;
  const whole = wholeOf(input, first);
  const word = wordIn(whole);
  if (!argument) return { kind: 'wrong', problem: 'Please say yes or no.' };
  const accepted =
    (prompt.default === null ? word === 'skip' : word === 'default' || word === 'ok') && accept(prompt);
  if (accepted) return accepted;
  if (argument.variadic) return readItems(prompt, argument, input, first);
  const read = readToken(input, argument, whole);
  return read.ok
    ? { kind: 'value', value: read.given }
    : { kind: 'wrong', problem: read.problem, guess: read.guess };
}
