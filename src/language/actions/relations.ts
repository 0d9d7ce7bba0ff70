import { mentionsIn } from '../../model/event.ts';
import type { Trigger } from '../../model/invocation.ts';
import { asObject, jsonBytes, type JsonObject } from '../../support/json.ts';
import { abbreviate } from '../../support/text.ts';

const FALLBACK_BYTES = 2000;

/** The `m.relates_to` that places a message: as a reply or not, and in a thread or not. */
export function placement(
  trigger: Trigger | undefined,
  isReply: boolean,
  thread?: boolean | string,
): JsonObject {
  const anchor = trigger?.anchor ?? trigger?.eventId;
  const followed = thread === false ? undefined : (trigger?.threadId ?? (thread ? anchor : undefined));
  const root = typeof thread === 'string' ? thread : followed;
  if (!root) return isReply && anchor ? { 'm.relates_to': { 'm.in_reply_to': { event_id: anchor } } } : {};
  const answered = (trigger?.threadId ?? anchor) === root ? anchor : undefined;
  return {
    'm.relates_to': {
      rel_type: 'm.thread',
      event_id: root,
      is_falling_back: !(isReply && answered),
      'm.in_reply_to': { event_id: answered ?? root },
    },
  };
}

/** Those of a content's mentions that none of its earlier versions had. */
function newMentions(content: JsonObject, earlier: readonly JsonObject[]): JsonObject {
  const isRoom = (version: JsonObject): boolean => asObject(version['m.mentions']).room === true;
  const told = new Set(earlier.flatMap(mentionsIn));
  const userIds = mentionsIn(content).filter((id) => !told.has(id));
  return {
    ...(userIds.length > 0 && { user_ids: userIds }),
    ...(isRoom(content) && !earlier.some(isRoom) && { room: true }),
  };
}

/** An edit of `eventId`, which pings only those who are new. Only the fallback for clients without edits is ever shortened. */
export function replacement(
  eventId: string,
  content: JsonObject,
  earlier: readonly JsonObject[] = [],
): JsonObject {
  const { msgtype, body, format, formatted_body: html } = content;
  const fallback =
    jsonBytes([body, html]) > FALLBACK_BYTES
      ? { body: `* ${abbreviate(String(body), FALLBACK_BYTES / 6)}` }
      : {
          body: `* ${String(body)}`,
          ...(typeof html === 'string' && { format, formatted_body: `* ${html}` }),
        };
  return {
    msgtype,
    ...fallback,
    'm.mentions': newMentions(content, earlier),
    'm.new_content': content,
    'm.relates_to': { rel_type: 'm.replace', event_id: eventId },
  };
}

export function annotation(eventId: string, key: string): JsonObject {
  return { 'm.relates_to': { rel_type: 'm.annotation', event_id: eventId, key } };
}
