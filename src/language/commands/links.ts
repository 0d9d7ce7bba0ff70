import { isEventId, isRoomAlias, isRoomId, isServerName, isUserId } from '../../model/identifiers.ts';

/** What a matrix.to link or a `matrix:` URI points at. */
export interface Link {
  /** A user ID, room ID or alias. */
  readonly id: string;
  readonly eventId?: string;
  readonly via: readonly string[];
}

const LONGEST_LINK = 4000;
const MOST_VIA = 10;
const SIGILS = new Map([
  ['u', '@'],
  ['r', '#'],
  ['roomid', '!'],
]);

function decode(part: string): string {
  try {
    return decodeURIComponent(part);
  } catch {
    // Some clients encode nothing, so this percent sign is the ID's own.
    return part;
  }
}

/** The path is split before it is decoded, as an ID may hold an encoded slash. */
function idsIn(path: string, isUri: boolean): (string | undefined)[] {
  if (!isUri) {
    const [id = '', ...event] = path.split('/');
    // Event IDs of room version 3 may hold a slash, which old clients left as it was.
    return [decode(id), decode(event.join('/')) || undefined];
  }
  const [kind = '', id = '', marker, event = '', ...more] = path.split('/');
  if (!SIGILS.has(kind) || more.length > 0 || (marker !== undefined && marker !== 'e')) return [];
  return [`${SIGILS.get(kind)}${decode(id)}`, marker && `$${decode(event)}`];
}

export function readLink(text: string): Link | undefined {
  const parts =
    text.length <= LONGEST_LINK &&
    /^(?:https:\/\/matrix\.to\/#\/|(matrix:))([^?\s]+)(?:\?(\S*))?$/i.exec(text);
  if (!parts) return undefined;
  const [id = '', eventId] = idsIn(parts[2] ?? '', parts[1] !== undefined);
  const isRoom = isRoomId(id) || isRoomAlias(id);
  if (eventId === undefined ? !isRoom && !isUserId(id) : !isRoom || !isEventId(eventId)) return undefined;
  return {
    id,
    eventId,
    via: new URLSearchParams(parts[3]).getAll('via').filter(isServerName).slice(0, MOST_VIA),
  };
}

export function writeLink(id: string, via: readonly string[]): string {
  return `https://matrix.to/#/${encodeURIComponent(id)}?${via.map((name) => `via=${encodeURIComponent(name)}`).join('&')}`;
}
