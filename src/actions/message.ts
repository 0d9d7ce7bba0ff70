import { jsonBytes, type JsonObject } from '../support/json.ts';
import { describeBytes } from '../support/limits.ts';
import { canonical, CONTENT_BYTES } from './content.ts';
import { htmlToText, renderMarkdown, sanitize } from './html.ts';
import type { TextAction } from './schema.ts';
import { splitHtml, splitText } from './split.ts';

// Leaves room for mentions, a relation and an edit's fallback, and for the third that encryption would add.
const TEXT_BYTES = 32_000;
// What the text and `extra` of one event may take together.
const FILLED_BYTES = CONTENT_BYTES - 16 * 1024;

function formatted(html: string, body = htmlToText(html)): JsonObject {
  return { body, format: 'org.matrix.custom.html', formatted_body: html };
}

function formattedPieces(html: string, budget: number): JsonObject[] {
  return splitHtml(html, budget).flatMap((piece) => {
    // The plain body can outgrow its HTML, as when list items gain long numbers.
    const content = formatted(piece);
    return jsonBytes(content) <= TEXT_BYTES ? [content] : formattedPieces(piece, Math.floor(budget / 2));
  });
}

function textPieces({ text, markdown, html }: TextAction): JsonObject[] {
  if (text !== undefined) return splitText(text, TEXT_BYTES).map((body) => ({ body }));
  const safeHtml = markdown === undefined ? sanitize(html ?? '') : renderMarkdown(markdown);
  const whole = safeHtml.length < TEXT_BYTES && formatted(safeHtml, markdown);
  return whole && jsonBytes(whole) <= TEXT_BYTES ? [whole] : formattedPieces(safeHtml, TEXT_BYTES / 2 - 100);
}

export interface Message {
  /** One content for each event. Mentions and `extra` go with the first. */
  readonly pieces: readonly JsonObject[];
  readonly warning?: string;
}

export function composeMessage(action: TextAction): Message {
  const pieces = textPieces(action);
  const extra = canonical(action.extra ?? {});
  const fits = !action.extra || jsonBytes(extra) + jsonBytes(pieces[0]) <= FILLED_BYTES;
  return {
    pieces: pieces.map((piece, index) => ({
      ...(index === 0 && fits && extra),
      msgtype: action.msgtype,
      ...piece,
      'm.mentions': index === 0 ? action.mentions : {},
    })),
    warning: fits
      ? undefined
      : `extra (${describeBytes(jsonBytes(extra))}) does not fit an event and was left out`,
  };
}
