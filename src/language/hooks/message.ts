import type { SendTask } from '../../model/jobs.ts';
import { asString, jsonBytes, type JsonObject } from '../../support/json.ts';
import { abbreviate } from '../../support/text.ts';
import { htmlToText } from '../actions/html.ts';
import { composeMessage, TEXT_BYTES } from '../actions/message.ts';
import { fileTask, MOST_UNRENDERED_PIECES } from '../actions/plan.ts';
import type { Renderer } from '../actions/renderer.ts';
import { withMarksAsEmoji } from './colour.ts';
import type { Draft } from './draft.ts';

const LABEL_LENGTH = 30;
const CAPTION_LENGTH = 200;

/** A notification shows only the first lines, so the words come first and the addresses of links after them. */
function plainBody(html: string): string {
  const labels = new Map<string, string>();
  const text = htmlToText(withMarksAsEmoji(html), (label, href) => {
    if (!labels.has(href)) labels.set(href, label);
    return label;
  });
  const addresses = [...labels].map(([href, label]) =>
    labels.size === 1 ? href : `${abbreviate(label, LABEL_LENGTH)}: ${href}`,
  );
  return [text, addresses.join('\n')].filter(Boolean).join('\n\n');
}

function withPlainBody(piece: JsonObject): JsonObject {
  const { format, formatted_body: html, ...unformatted } = piece;
  const source = asString(html) ?? '';
  // HTML that has nothing but line breaks would say no more than the body.
  if (!/<(?!br \/>)/.test(source)) return unformatted;
  const content = { ...piece, body: plainBody(source) };
  return jsonBytes(content) <= TEXT_BYTES ? content : piece;
}

function eventTasks(contents: readonly JsonObject[]): SendTask[] {
  return contents.map((content, part) => ({ kind: 'event', type: 'm.room.message', content, part }));
}

/** What sends a draft's HTML: one message, several if it is long, or a file if it is too long to render. */
export function messageTasks(html: string, draft: Draft, renderer: Renderer): SendTask[] {
  const mentions = draft.pingsRoom ? { room: true } : {};
  const formatted = composeMessage({ type: 'send', html, mentions }, renderer);
  if (!formatted.isUnrendered)
    return formatted.pieces.some(({ body }) => body) ? eventTasks(formatted.pieces.map(withPlainBody)) : [];
  draft.isUnrendered = true;
  const text = plainBody(html);
  const { pieces } = composeMessage({ type: 'send', text, mentions });
  if (pieces.length <= MOST_UNRENDERED_PIECES) return eventTasks(pieces);
  // The start goes as a message, so that it notifies as the whole would have.
  const start = composeMessage({ type: 'send', text: abbreviate(text, CAPTION_LENGTH), mentions });
  const base64 = Buffer.from(text).toString('base64');
  return [
    ...eventTasks(start.pieces),
    fileTask('message.txt', 'text/plain; charset=utf-8', base64, { 'm.mentions': {} }),
  ];
}
