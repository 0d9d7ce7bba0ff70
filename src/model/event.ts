import { asArray, asObject, asString, isObject, type JsonObject, nestsDeeperThan } from '../support/json.ts';
import { LIMITS } from '../support/limits.ts';
import { isEventId, looksLikeId } from './identifiers.ts';

/** A room event whose envelope has been checked. Its content can still be anything. */
export interface RoomEvent {
  readonly event_id: string;
  readonly room_id: string;
  readonly sender: string;
  readonly type: string;
  readonly state_key?: string;
  readonly origin_server_ts: number;
  readonly content: JsonObject;
  readonly redacts?: string;
  readonly unsigned?: JsonObject;
}

export function readEvent(raw: unknown): RoomEvent | undefined {
  const { event_id, room_id, sender, type, state_key, origin_server_ts, content, redacts, unsigned } =
    asObject(raw);
  if (!looksLikeId('$', event_id) || !looksLikeId('!', room_id) || !looksLikeId('@', sender))
    return undefined;
  if (typeof type !== 'string' || !isObject(content) || nestsDeeperThan(content, LIMITS.jsonLevels)) {
    return undefined;
  }
  return {
    event_id,
    room_id,
    sender,
    type,
    state_key: asString(state_key),
    origin_server_ts: typeof origin_server_ts === 'number' ? origin_server_ts : Date.now(),
    content,
    redacts: asString(redacts),
    unsigned: isObject(unsigned) && !nestsDeeperThan(unsigned, LIMITS.jsonLevels) ? unsigned : undefined,
  };
}

/** Synapse keeps such an event from clients, as its sender had been banned or demoted, but pushes it to appservices. */
export function isSoftFailed({ unsigned }: RoomEvent): boolean {
  return unsigned?.['io.element.synapse.soft_failed'] === true;
}

/** What tells an event from all others. Some homeservers give every invite from another server the same ID. */
export function identityOf(event: RoomEvent): string {
  const { event_id: id, type, content, room_id, state_key, origin_server_ts } = event;
  const isInvite = type === 'm.room.member' && content.membership === 'invite';
  return isInvite && !isEventId(id) ? `${id} ${room_id} ${state_key?.slice(0, 255)} ${origin_server_ts}` : id;
}

export interface Relations {
  readonly threadId: string | null;
  /** Only a deliberate reply: not the pointer that a thread carries for clients without threads. */
  readonly replyTo: string | null;
  readonly edits: string | null;
}

export function relationsOf(content: JsonObject): Relations {
  const relation = asObject(content['m.relates_to']);
  const idOf = (value: unknown): string | null => (looksLikeId('$', value) ? value : null);
  const target = (type: string): string | null =>
    relation.rel_type === type ? idOf(relation.event_id) : null;
  const threadId = target('m.thread');
  const isFallback = threadId !== null && relation.is_falling_back === true;
  return {
    threadId,
    replyTo: isFallback ? null : idOf(asObject(relation['m.in_reply_to']).event_id),
    edits: target('m.replace'),
  };
}

/** Content without what is put in front for older clients: the quote in a reply, and the name of a bridged sender. */
export function withoutFallbacks(content: JsonObject): JsonObject {
  const bare = withoutProfileFallback(withoutReplyFallback(content));
  const replacement = bare['m.new_content'];
  return isObject(replacement) ? { ...bare, 'm.new_content': withoutProfileFallback(replacement) } : bare;
}

// MSC4144, under its stable and its unstable name.
const PROFILE_KEYS = ['m.per_message_profile', 'com.beeper.per_message_profile'];
const PROFILE_TAG = /<strong\s+data-mx-profile-fallback(?:=["']{2})?\s*>[^<]*<\/strong\s*>/;

function withoutProfileFallback(content: JsonObject): JsonObject {
  const key = PROFILE_KEYS.find((name) => asObject(content[name]).has_fallback === true);
  const { body, formatted_body: html } = content;
  if (!key || typeof body !== 'string') return content;
  const profile = asObject(content[key]);
  const prefix = `${asString(profile.displayname)}: `;
  return {
    ...content,
    [key]: { ...profile, has_fallback: false },
    body: body.startsWith(prefix) ? body.slice(prefix.length) : body,
    ...(typeof html === 'string' && { formatted_body: html.replace(PROFILE_TAG, '') }),
  };
}

function withoutReplyFallback(content: JsonObject): JsonObject {
  const { body, formatted_body: html } = content;
  if (typeof body !== 'string' || !isObject(asObject(content['m.relates_to'])['m.in_reply_to']))
    return content;
  // A quote that the person typed names no sender.
  const quoted = /^> (?:\* )?<@[^\n]*(?:\n>[^\n]*)*\s*/.exec(body)?.[0] ?? '';
  const quoteEnd =
    typeof html === 'string' && html.startsWith('<mx-reply>') ? html.lastIndexOf('</mx-reply>') : -1;
  return {
    ...content,
    body: body.slice(quoted.length),
    ...(quoteEnd >= 0 && { formatted_body: String(html).slice(quoteEnd + '</mx-reply>'.length) }),
  };
}

export function mentionsIn(content: JsonObject): string[] {
  return asArray(asObject(content['m.mentions']).user_ids).filter((id) => looksLikeId('@', id));
}

/** What a reaction is to, and with which key. */
export function reactionIn({ type, content }: RoomEvent): { eventId: string; key: string } | undefined {
  const { rel_type: kind, event_id: eventId, key } = asObject(content['m.relates_to']);
  const isReaction = type === 'm.reaction' && kind === 'm.annotation';
  return isReaction && looksLikeId('$', eventId) && typeof key === 'string' ? { eventId, key } : undefined;
}

/** An event with an edit's new content in place. It keeps its own place in a thread, or as a reply. */
export function withEdit(original: RoomEvent, edit: RoomEvent): RoomEvent {
  const relation = original.content['m.relates_to'];
  return { ...original, content: { ...asObject(edit.content['m.new_content']), 'm.relates_to': relation } };
}
