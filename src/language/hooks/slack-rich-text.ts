import { asObject, asString, type JsonObject } from '../../support/json.ts';
import type { Draft } from './draft.ts';
import { emojiFor } from './emoji.ts';
import { codeBlock, lines, link, plain, wrap } from './layout.ts';
import { isOn, objectsIn, textIn, timeIn } from './values.ts';

const STYLES = { code: 'code', bold: 'b', italic: 'i', strike: 'del', underline: 'u' };

function textOf(element: JsonObject, draft: Draft): string {
  switch (element.type) {
    case 'link':
      return textIn(element.text) || textIn(element.url);
    case 'emoji':
      return emojiFor(`:${textIn(element.name)}:`);
    case 'broadcast':
      return draft.ping();
    case 'user':
    case 'usergroup':
      return `@${textIn(element.user_id ?? element.usergroup_id)}`;
    case 'channel':
      return `#${textIn(element.channel_id)}`;
    case 'date':
      return textIn(element.fallback) || timeIn(element.timestamp);
    default:
      // The spaces at its ends are what parts it from its neighbours.
      return asString(element.text) ?? textIn(element.text ?? element.value);
  }
}

function renderRun(elements: unknown, draft: Draft): string {
  const parts = objectsIn(elements).map((element) =>
    Object.entries(STYLES).reduce(
      (html, [style, tag]) => (isOn(asObject(element.style)[style]) ? wrap(tag, html) : html),
      link(element.url, plain(textOf(element, draft))),
    ),
  );
  return parts.join('').replace(/<br>$/, '');
}

function renderPart({ type, elements, style, offset }: JsonObject, draft: Draft): string {
  switch (type) {
    case 'rich_text_list': {
      const items = objectsIn(elements).map((item) => wrap('li', renderRun(item.elements, draft)));
      if (style !== 'ordered') return wrap('ul', items.join(''));
      const start = Number.isSafeInteger(offset) ? ` start="${Number(offset) + 1}"` : '';
      return items.some(Boolean) ? `<ol${start}>${items.join('')}</ol>` : '';
    }
    case 'rich_text_quote':
      return wrap('blockquote', renderRun(elements, draft));
    case 'rich_text_preformatted':
      return codeBlock(
        objectsIn(elements)
          .map((element) => textOf(element, draft))
          .join(''),
      );
    default:
      return renderRun(elements, draft);
  }
}

/** The elements of a `rich_text` block, whose text holds no markup. */
export function renderRichText(elements: unknown, draft: Draft): string {
  return lines(objectsIn(elements).map((part) => renderPart(part, draft)));
}
