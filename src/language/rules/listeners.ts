import { z } from 'zod';
import { relationsOf, type RoomEvent } from '../../model/event.ts';
import { PATH, PATH_RULE, splitPath, valueAt } from '../../support/paths.ts';
import { emojiSpellings } from '../../support/text.ts';
import { below, type Report } from '../../support/validate.ts';
import { eventTypeSchema } from '../commands/schema.ts';
import type { OrReference } from '../config/references.ts';
import { flagLetters } from '../patterns/flags.ts';
import { compilePattern, type Match, type Pattern } from '../patterns/pattern.ts';

const flag = z
  .string()
  .refine((name) => flagLetters(name) !== undefined, 'must be a flag, such as ignorecase or i');

export interface ListenerDeclaration {
  readonly name: string;
  readonly matches?: string;
  readonly flags: string | readonly string[];
  readonly multiple: boolean;
  readonly event_type: string;
  readonly msgtypes?: readonly string[];
  readonly field?: string;
  readonly own: boolean;
}

export function listenerSchemaWith(orReference: OrReference): z.ZodType<ListenerDeclaration> {
  return z.strictObject({
    name: z.string().min(1).max(100),
    matches: orReference(z.string().min(1)).optional(),
    flags: z.union([flag, z.array(flag)], 'must be a flag or a list of flags').default([]),
    multiple: z.boolean().default(false),
    event_type: eventTypeSchema.default('m.room.message'),
    msgtypes: z.array(eventTypeSchema).optional(),
    field: z.string().regex(PATH, PATH_RULE).optional(),
    own: z.boolean().default(false),
  });
}

export interface Listener extends ListenerDeclaration {
  readonly pattern?: Pattern;
  /** From the event's root. */
  readonly keys: readonly string[];
}

const MSGTYPES = ['m.text'];
// Nearly all that the gateway's own bots say is a notice.
const OWN_MSGTYPES = ['m.text', 'm.notice'];
const ENVELOPE = ['content', 'sender', 'type', 'state_key', 'room_id', 'event_id', 'unsigned'];

export function compileListeners(declared: readonly ListenerDeclaration[], report: Report): Listener[] {
  return declared.map((listener, i) => {
    const { name, matches, flags, event_type: type } = listener;
    if (declared.findIndex((other) => other.name === name) < i)
      report([i, 'name'], 'is the name of another listener');
    if (listener.field && !matches) report([i, 'field'], 'has no use without matches');
    const keys = splitPath(listener.field ?? (type === 'm.reaction' ? '[m.relates_to].key' : 'body'));
    const letters = [flags].flat().map(flagLetters).join('');
    return {
      ...listener,
      pattern:
        matches === undefined ? undefined : compilePattern(below(report, i, 'matches'), matches, letters),
      keys: ENVELOPE.includes(keys[0] ?? '') ? keys : ['content', ...keys],
    };
  });
}

/** The listener's matches in an event, which are none if it has no pattern. Undefined if it does not fire. Throws PatternFailed. */
export function matchListener(listener: Listener, event: RoomEvent, isOwn = false): Match[] | undefined {
  const { event_type: type, msgtypes = isOwn ? OWN_MSGTYPES : MSGTYPES, pattern } = listener;
  if (type !== event.type && type !== '*') return undefined;
  const isOtherMessage =
    event.type === 'm.room.message' &&
    msgtypes.length > 0 &&
    !msgtypes.some((own) => own === event.content.msgtype);
  if (isOtherMessage) return undefined;
  if (!pattern) return [];
  const text = valueAt(event, listener.keys);
  // An edit would find again what the original already has.
  if (typeof text !== 'string' || relationsOf(event.content).edits) return undefined;
  for (const spelling of emojiSpellings(text)) {
    const matches = pattern.findAll(spelling, listener.multiple ? undefined : 1);
    if (matches.length > 0) return matches;
  }
  return undefined;
}
