import { z } from 'zod';

// The grammars of the Matrix specification's appendix. Only the shape is checked, never existence.

const MAX_BYTES = 255;
const SERVER_NAME = /^(?:\[[\da-f:.]{2,45}\]|[\da-z.-]{1,255})(?::\d{1,5})?$/i;
// From room version 3 (events) and 12 (rooms), an ID is a hash and names no server.
const HASH = /^[\w+/-]{43}$/;

export function isServerName(text: string): boolean {
  return SERVER_NAME.test(text);
}

export function serverOf(id: string): string {
  return id.slice(id.indexOf(':') + 1);
}

/** Historical user IDs, like aliases, may hold any character but a colon and NUL before the server. */
function isQualified(sigil: string, text: string): boolean {
  return (
    text.startsWith(sigil) &&
    text.includes(':') &&
    Buffer.byteLength(text) <= MAX_BYTES &&
    !text.includes('\0') &&
    text.isWellFormed() &&
    isServerName(serverOf(text))
  );
}

function isOpaque(sigil: string, text: string): boolean {
  return (
    text.startsWith(sigil) && (HASH.test(text.slice(1)) || (text[1] !== ':' && isQualified(sigil, text)))
  );
}

export function isUserId(text: string): boolean {
  return isQualified('@', text);
}

export function isRoomAlias(text: string): boolean {
  return text[1] !== ':' && isQualified('#', text);
}

export function isRoomId(text: string): boolean {
  return isOpaque('!', text);
}

export function isEventId(text: string): boolean {
  return isOpaque('$', text);
}

/** The lenient check, for IDs that a homeserver has issued and that only need to be safe to store and pass back. */
export function looksLikeId(sigil: '@' | '!' | '#' | '$', value: unknown): value is string {
  return (
    typeof value === 'string' &&
    value.length > 1 &&
    value.startsWith(sigil) &&
    !value.includes('\0') &&
    (value.length * 3 <= MAX_BYTES || Buffer.byteLength(value) <= MAX_BYTES)
  );
}

/** The message for a place that decides by room what a bot does, and so takes no alias. */
export function roomIdRule(rule: string): (issue: { readonly input?: unknown }) => string {
  return ({ input }) =>
    String(input).startsWith('#')
      ? 'must be a room ID, as an alias can be pointed at another room. `botgate bots join BOT ALIAS` prints the ID'
      : rule;
}

export const userGlobSchema = z
  .string()
  .max(255)
  .regex(/^[@*]/, 'must be a user ID or a glob such as "@*:example.org"');
