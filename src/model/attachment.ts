import { asObject, asString, isObject, type JsonObject } from '../support/json.ts';
import { abbreviate } from '../support/text.ts';
import { relationsOf, type RoomEvent } from './event.ts';
import { isServerName } from './identifiers.ts';

export const ATTACHMENT_TYPES: readonly string[] = ['m.file', 'm.image', 'm.audio', 'm.video'];

/** The value of a `file` argument. It names the message, which is read again when the backend wants the bytes. */
export interface Attachment {
  readonly name: string;
  readonly mimetype: string;
  /** As its sender states it, if they do. */
  readonly size: number | null;
  readonly event_id: string;
}

export interface MediaSource {
  readonly server: string;
  readonly mediaId: string;
  /** Set if the file is encrypted. */
  readonly keys?: JsonObject;
}

/** For an edit, its new content. */
function contentOf({ content }: RoomEvent): JsonObject {
  return relationsOf(content).edits ? asObject(content['m.new_content']) : content;
}

/** Undefined unless both parts of the URI are safe to put into a path. */
export function readMxc(uri: string): MediaSource | undefined {
  const [, server = '', mediaId] = /^mxc:\/\/(\w[^/]*|\[[^/]*)\/([\w-]{1,255})$/.exec(uri) ?? [];
  return mediaId && isServerName(server) ? { server, mediaId } : undefined;
}

/** Where the homeserver has the file that an event shows. */
export function mediaSourceOf(event: RoomEvent): MediaSource | undefined {
  const { msgtype, url, file } = contentOf(event);
  if (event.type !== 'm.sticker' && !ATTACHMENT_TYPES.includes(asString(msgtype) ?? '')) return undefined;
  const keys = isObject(file) ? file : undefined;
  const source = readMxc(asString(keys?.url ?? url) ?? '');
  return source && { ...source, keys };
}

export function attachmentOf(event: RoomEvent | undefined): Attachment | undefined {
  if (!event || !mediaSourceOf(event)) return undefined;
  const { filename, body, info } = contentOf(event);
  const { mimetype, size } = asObject(info);
  const type = asString(mimetype) ?? '';
  return {
    name: abbreviate(asString(filename) || asString(body) || 'file', 255),
    mimetype: isMediaType(type) ? type : 'application/octet-stream',
    size: Number.isSafeInteger(size) && Number(size) >= 0 ? Number(size) : null,
    event_id: event.event_id,
  };
}

export function isMediaType(text: string): boolean {
  return text.length <= 255 && /^[\w.+-]+\/[\w.+-]+(;[ -~]*)?$/.test(text);
}

export function isAttachment(value: unknown): value is Attachment {
  return isObject(value) && typeof value.mimetype === 'string' && typeof value.event_id === 'string';
}

/** The file among an invocation's values, if it has one. */
export function attachmentIn(data: JsonObject): Attachment | undefined {
  return [data.value, ...Object.values(asObject(data.arguments))].find(isAttachment);
}

/** An invocation's data as its backend gets it: with the URL of its file, in place of the message. */
export function withFileUrl(data: JsonObject, url: string): JsonObject {
  const file = attachmentIn(data);
  if (!file) return data;
  const shown = { name: file.name, mimetype: file.mimetype, size: file.size, url };
  if (data.value === file) return { ...data, value: shown };
  const values = Object.entries(asObject(data.arguments)).map(([name, value]) => [
    name,
    value === file ? shown : value,
  ]);
  return { ...data, arguments: Object.fromEntries(values) };
}
