import { jsonBytes, type JsonObject } from '../../support/json.ts';
import { describeBytes } from '../../support/limits.ts';
import { canonical, CONTENT_BYTES } from './content.ts';
import { htmlToText, renderMarkdown, sanitize } from './html.ts';
import { UNTIMED } from './renderer.ts';
import type { TextAction } from './schema.ts';
import { splitHtml, splitText } from './split.ts';

// Leaves room for mentions, a relation and an edit's fallback, and for the third that encryption would add.
export const TEXT_BYTES = 32_000;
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

function renderedPieces(source: string, isMarkdown: boolean): JsonObject[] {
  const safeHtml = isMarkdown ? renderMarkdown(source) : sanitize(source);
  const whole = safeHtml.length < TEXT_BYTES && formatted(safeHtml, isMarkdown ? source : undefined);
  return whole && jsonBytes(whole) <= TEXT_BYTES ? [whole] : formattedPieces(safeHtml, TEXT_BYTES / 2 - 100);
}

export interface Message {
  /** One content for each event. Mentions and `extra` go with the first. */
  readonly pieces: readonly JsonObject[];
  /** The markup was too costly to render, so the pieces hold its source. */
  readonly isUnrendered: boolean;
  readonly warning?: string;
}

export function sourceOf({ text, markdown, html }: TextAction): string {
  return text ?? markdown ?? html ?? '';
}

export function composeMessage(action: TextAction, renderer = UNTIMED): Message {
  const source = sourceOf(action);
  const isMarkup = action.text === undefined;
  const rendered = isMarkup
    ? renderer.render(source, () => renderedPieces(source, action.markdown !== undefined))
    : undefined;
  const pieces = rendered ?? splitText(source, TEXT_BYTES).map((body) => ({ body }));
  const fits = !action.extra || jsonBytes(action.extra) + jsonBytes(pieces[0]) <= FILLED_BYTES;
  const isUnrendered = isMarkup && !rendered;
  const warnings = [
    ...(isUnrendered
      ? ['the markup is over the limits of size or time for rendering, so its source was sent']
      : []),
    ...(fits
      ? []
      : [`extra (${describeBytes(jsonBytes(action.extra))}) does not fit an event and was left out`]),
  ];
  return {
    pieces: pieces.map((piece, index) => ({
      ...(index === 0 && fits && canonical(action.extra ?? {})),
      // A notice notifies nobody, whatever it mentions.
      msgtype:
        action.msgtype ?? (action.mentions.room || action.mentions.user_ids?.length ? 'm.text' : 'm.notice'),
      ...piece,
      'm.mentions': index === 0 ? action.mentions : {},
    })),
    isUnrendered,
    warning: warnings.join('; ') || undefined,
  };
}
