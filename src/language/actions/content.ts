import { isObject, type JsonObject } from '../../support/json.ts';
import { sanitize } from './html.ts';
import { UNTIMED, type Renderer } from './renderer.ts';

/** The most content that safely fits an event of 65,536 bytes together with its envelope and signatures. */
export const CONTENT_BYTES = 60 * 1024;

function withoutFloats(value: unknown): unknown {
  if (typeof value === 'number') return Number.isSafeInteger(value) ? value + 0 : String(value);
  if (Array.isArray(value)) return value.map(withoutFloats);
  return isObject(value) ? canonical(value) : value;
}

/** Matrix's canonical JSON allows only safe integers, so every other number becomes a string. */
export function canonical(content: JsonObject): JsonObject {
  return Object.fromEntries(Object.entries(content).map(([key, value]) => [key, withoutFloats(value)]));
}

/** HTML that is too costly to check is left out. `body` says the same in plain text. */
function withSafeHtml(content: JsonObject, renderer: Renderer): JsonObject {
  const { formatted_body: html, 'm.new_content': replacement } = content;
  const safe = typeof html === 'string' && renderer.render(html, () => sanitize(html));
  return {
    ...content,
    ...(safe !== false && { formatted_body: safe }),
    ...(safe === undefined && { format: undefined }),
    ...(isObject(replacement) && { 'm.new_content': withSafeHtml(replacement, renderer) }),
  };
}

/** Holds hand-made content to the rules of every other message. */
export function safeContent(type: string, content: JsonObject, renderer = UNTIMED): JsonObject {
  // Without m.mentions, clients ping everyone whose name occurs in the text.
  return withSafeHtml(
    canonical(type === 'm.room.message' ? { 'm.mentions': {}, ...content } : content),
    renderer,
  );
}
