import { isAttachment } from '../../model/attachment.ts';
import { isEventId, isRoomAlias, isRoomId, isServerName, isUserId } from '../../model/identifiers.ts';
import { asArray, asString, isObject } from '../../support/json.ts';
import { bareEmoji, listChoices, quote } from '../../support/text.ts';
import { type Match, type Pattern, PatternFailed } from '../patterns/pattern.ts';
import { type Argument, helpText } from './command.ts';
import { readDuration, writeDuration } from './duration.ts';
import { readLink } from './links.ts';
import { nearest } from '../../support/near-miss.ts';
import type { ArgumentType } from './schema.ts';
import type { Token } from './tokenizer.ts';

/** `given` is the value as a block would carry it, and `value` as the backend gets it. */
export type Checked =
  | { readonly ok: true; readonly given: unknown; readonly value: unknown }
  /** `guess` is the value that the problem asks about with "Did you mean". */
  | { readonly ok: false; readonly problem: string; readonly guess?: string };

/** An alias stands in `id` until just before the backend is called, as resolving it can be slow. */
export interface RoomValue {
  readonly id: string;
  readonly via: readonly string[];
}

const DECIMAL = /^[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?$/i;

function idIn(raw: unknown, isValid: (id: string) => boolean): string | undefined {
  const link = readLink(asString(raw) ?? '');
  const id = link && !link.eventId ? link.id : asString(raw);
  return id !== undefined && isValid(id) ? id : undefined;
}

function readRoom(raw: unknown): RoomValue | undefined {
  const text = isObject(raw) ? (raw.id ?? raw.room_id) : raw;
  const id = idIn(text, (candidate) => isRoomId(candidate) || isRoomAlias(candidate));
  const via = (isObject(raw) ? raw.via : undefined) ?? readLink(asString(text) ?? '')?.via ?? [];
  const isValid = Array.isArray(via) && via.every((name) => isServerName(asString(name) ?? ''));
  return id !== undefined && isValid ? { id, via: via as string[] } : undefined;
}

function readEventId(raw: unknown): string | undefined {
  const text = asString(isObject(raw) ? (raw.event_id ?? raw.id) : raw) ?? '';
  return isEventId(text) ? text : readLink(text)?.eventId;
}

function inRange({ min = -Infinity, max = Infinity }: Argument, number: number): number | undefined {
  // Adding 0 turns -0 into 0.
  return Number.isFinite(number) && number >= min && number <= max ? number + 0 : undefined;
}

function range(argument: Argument, show: (bound: number) => string = String): string {
  const [min, max] = [argument.min, argument.max].map((bound) => (bound === undefined ? bound : show(bound)));
  if (min !== undefined) return max === undefined ? ` of at least ${min}` : ` from ${min} to ${max}`;
  return max === undefined ? '' : ` of at most ${max}`;
}

interface Type {
  /** Undefined if the value is not of this type. */
  read(raw: unknown, argument: Argument): unknown;
  expected(argument: Argument): string;
  /** What the backend gets, where that is not what `read` gives. */
  convert?(given: unknown): unknown;
}

const TYPES: Readonly<Record<ArgumentType, Type>> = {
  string: {
    read: asString,
    expected: ({ matches }) => (matches ? 'text in a certain form' : 'text'),
  },
  integer: {
    read: (raw, argument) => (Number.isSafeInteger(raw) ? inRange(argument, raw as number) : undefined),
    expected: (argument) => `a whole number${range(argument)}`,
  },
  number: {
    // An event cannot hold a float, so a block carries one as text.
    read: (raw, argument) =>
      typeof raw === 'number' || DECIMAL.test(asString(raw) ?? '')
        ? inRange(argument, Number(raw))
        : undefined,
    expected: (argument) => `a number${range(argument)}`,
  },
  boolean: { read: (raw) => (typeof raw === 'boolean' ? raw : undefined), expected: () => 'yes or no' },
  enum: {
    read(raw, argument) {
      const typed = asString(raw)?.toLowerCase();
      const find = (fold: (text: string) => string): string | undefined =>
        argument.enum?.find((option) => typed !== undefined && fold(option.toLowerCase()) === fold(typed));
      return find(String) ?? find(bareEmoji);
    },
    expected: (argument) => listChoices(argument.enum ?? []) || 'one of a list that is now empty',
  },
  user_id: { read: (raw) => idIn(raw, isUserId), expected: () => 'a user, such as @name:example.org' },
  room_id: { read: readRoom, expected: () => 'a room ID, an alias or a link to a room' },
  room_alias: {
    read: (raw) => idIn(isObject(raw) ? raw.id : raw, isRoomAlias),
    expected: () => 'a room alias, such as #room:example.org',
  },
  event_id: { read: readEventId, expected: () => 'an event ID or a link to a message' },
  server_name: {
    read: (raw) => (isServerName(asString(raw) ?? '') ? raw : undefined),
    expected: () => 'a server name, such as example.org',
  },
  permalink: {
    read: (raw) => (readLink(asString(raw) ?? '')?.eventId ? raw : undefined),
    expected: () => 'a link to a message',
  },
  duration: {
    read(raw, argument) {
      const seconds = typeof raw === 'string' ? readDuration(raw) : raw;
      const isValid = Number.isSafeInteger(seconds) && Number(seconds) >= 0;
      return isValid && inRange(argument, Number(seconds)) !== undefined
        ? writeDuration(Number(seconds))
        : undefined;
    },
    expected: (argument) => `a duration${range(argument, writeDuration)}, such as 90s, 1h30m or 2 days`,
    convert: (given) => readDuration(String(given)),
  },
  file: {
    read: (raw) => (isAttachment(raw) ? raw : undefined),
    expected: () => 'a file, attached to the message or to the one that it replies to',
  },
};

export function expected(argument: Argument): string {
  return argument.expects ?? TYPES[argument.type].expected(argument);
}

/** A pattern that runs out of time has not matched. */
export function tryMatch(pattern: Pattern, text: string): Match | undefined {
  try {
    return pattern.find(text);
  } catch (error) {
    if (error instanceof PatternFailed) return undefined;
    throw error;
  }
}

function mismatch(argument: Argument, raw: unknown): Checked {
  const text = asString(raw) ?? JSON.stringify(raw) ?? '';
  const near = argument.enum && nearest(text, argument.enum);
  const isHuge = argument.type === 'integer' && /^[+-]?\d{16,}$/.test(text) && !Number.isSafeInteger(+text);
  const help = argument.matches && !argument.expects && helpText(argument.help);
  const hint = isHuge
    ? ' It has too many digits.'
    : near
      ? ` Did you mean ${near}?`
      : help
        ? ` (${help})`
        : '';
  return {
    ok: false,
    problem: `${argument.label} must be ${expected(argument)}, not ${quote(text)}.${hint}`,
    guess: near,
  };
}

function withMatch(argument: Argument, given: unknown, match: Match | undefined): Checked {
  return match
    ? { ok: true, given, value: match.length > 1 ? match.slice(1) : given }
    : mismatch(argument, given);
}

function checkType(argument: Argument, raw: unknown): Checked {
  const type = TYPES[argument.type];
  const given = type.read(raw, argument);
  return given === undefined
    ? mismatch(argument, raw)
    : { ok: true, given, value: type.convert?.(given) ?? given };
}

/** Checks one value, or one item of a variadic argument. Text, blocks, defaults and suggestions all pass here. */
export function checkItem(argument: Argument, raw: unknown): Checked {
  const checked = checkType(argument, raw);
  return checked.ok && argument.matches
    ? withMatch(argument, checked.given, tryMatch(argument.matches.whole, checked.given as string))
    : checked;
}

/** As `checkItem`, for typed text. The items of a variadic argument meet its pattern later, all at once. */
export function checkTyped(argument: Argument, token: Pick<Token, 'value' | 'link'>): Checked {
  return (argument.variadic ? checkType : checkItem)(argument, fromText(argument, token));
}

/** Each item's result, or else the first fault alone. */
function checkItems(argument: Argument, items: readonly unknown[]): Checked[] {
  const typed: Checked[] = [];
  for (const item of items) {
    const checked = checkType(argument, item);
    if (!checked.ok) return [checked];
    typed.push(checked);
  }
  if (!argument.matches) return typed;
  try {
    const matches = argument.matches.whole.findInEach(items as string[]);
    const wrong = matches.indexOf(undefined);
    return wrong < 0
      ? items.map((item, i) => withMatch(argument, item, matches[i]))
      : [mismatch(argument, items[wrong])];
  } catch (error) {
    if (!(error instanceof PatternFailed)) throw error;
    return [{ ok: false, problem: `${argument.label} is too much to check. Send fewer or shorter values.` }];
  }
}

export function checkValue(argument: Argument, raw: unknown): Checked {
  if (!argument.variadic) return checkItem(argument, raw);
  const given: unknown[] = [];
  const value: unknown[] = [];
  for (const checked of checkItems(argument, Array.isArray(raw) ? asArray(raw) : [raw])) {
    if (!checked.ok) return checked;
    given.push(checked.given);
    value.push(checked.value);
  }
  return { ok: true, given, value };
}

/** What typed text means for an argument. Text that cannot be of its type stays text, for the check to refuse. */
function fromText({ type }: Argument, { value, link }: Pick<Token, 'value' | 'link'>): unknown {
  if (type === 'integer' && /^[+-]?\d+$/.test(value) && Number.isSafeInteger(+value)) return +value;
  if (type === 'boolean' && /^(t|true|y|yes|on|1)$/i.test(value)) return true;
  if (type === 'boolean' && /^(f|false|n|no|off|0)$/i.test(value)) return false;
  return type === 'room_id' ? (link ?? value) : value;
}
