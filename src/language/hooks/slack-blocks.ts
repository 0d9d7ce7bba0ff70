import { asArray, asObject, type JsonObject } from '../../support/json.ts';
import type { Draft } from './draft.ts';
import { withEmoji } from './emoji.ts';
import { isSafeUrl, lines, link, picture, plain, row, wrap } from './layout.ts';
import { newDialect } from './markdown.ts';
import { renderMrkdwn } from './mrkdwn.ts';
import { decodeEntities, SLACK_REFERENCES } from './slack-references.ts';
import { renderRichText } from './slack-rich-text.ts';
import { isOff, objectsIn, textAt, textIn } from './values.ts';

const renderMarkdownBlock = newDialect([SLACK_REFERENCES]);

function plainText(object: unknown): string {
  const text = decodeEntities(textAt(object, 'text'));
  return plain(isOff(asObject(object).emoji) ? text : withEmoji(text));
}

function renderText(object: unknown, draft: Draft): string {
  return asObject(object).type === 'plain_text'
    ? plainText(object)
    : renderMrkdwn(textAt(object, 'text'), draft);
}

/** Those that are links. Any other needs Slack to answer it. */
export function renderButtons(elements: unknown): string {
  const buttons = objectsIn(elements).filter(({ url }) => isSafeUrl(textIn(url)));
  return row(buttons.map(({ url, text }) => link(url, plainText(text))));
}

function renderImage({ image_url: url, title, alt_text: description }: JsonObject): string {
  return picture(url, plainText(title) || plainText(description));
}

function renderBlock(block: JsonObject, draft: Draft): string {
  switch (block.type) {
    case 'header':
      return wrap('h4', plainText(block.text));
    case 'section':
      return lines([
        renderText(block.text, draft),
        // A field is mostly a bold name above a short value, which reads better as one line.
        ...asArray(block.fields).map((field) =>
          renderText(field, draft).replace(/^<b>([^<]*?):?<\/b>:?<br>(?![^]*<br>)/, '<b>$1:</b> '),
        ),
        renderButtons(block.accessory),
      ]);
    case 'context':
      // Its pictures are icons, and have no text.
      return wrap('sub', row(asArray(block.elements).map((element) => renderText(element, draft))));
    case 'divider':
      return '<hr>';
    case 'image':
      return renderImage(block);
    case 'actions':
      return renderButtons(block.elements);
    case 'markdown':
      return renderMarkdownBlock(textAt(block.text, 'text'), draft);
    case 'rich_text':
      return renderRichText(block.elements, draft);
    default:
      return '';
  }
}

/** Nothing, if no block but a divider can be shown. */
export function renderBlocks(blocks: unknown, draft: Draft): string {
  const parts = objectsIn(blocks).map((block) => renderBlock(block, draft));
  return parts.some((html) => html && html !== '<hr>') ? lines(parts) : '';
}
