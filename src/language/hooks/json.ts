import { asObject, asString } from '../../support/json.ts';
import { sanitize } from '../actions/html.ts';
import type { Draft } from './draft.ts';
import { codeBlock, field, plain } from './layout.ts';
import { fromLiteral } from './literal.ts';
import { newDialect } from './markdown.ts';
import { barePing } from './pings.ts';
import { renderHookTemplate } from './template.ts';
import { textIn } from './values.ts';

// Indenting can make deeply nested JSON a hundred times as long.
const MOST_INDENTED = 16 * 1024;
const PING = barePing('room');

const renderText = newDialect([{ pattern: PING, html: (_, draft) => draft.ping() }]);

function renderData(body: unknown): string {
  const compact = JSON.stringify(body);
  const indented = compact.length <= MOST_INDENTED ? JSON.stringify(body, null, 2) : compact;
  return codeBlock(indented.length <= 4 * MOST_INDENTED ? indented : compact, 'json');
}

/** hookshot's generic hook. A body that is neither JSON nor a form comes as a string. */
export function renderJson(body: unknown, draft: Draft): string {
  if (typeof body === 'string') return plain(textIn(body));
  const fields = asObject(body);
  const [text, html] = [textIn(fields.text), asString(fields.html)];
  const fromText = text && renderText(text, draft);
  const fromHtml = html && draft.render(html, () => sanitize(html).trim());
  return field(plain(textIn(fields.username)), fromHtml || fromText || renderData(body));
}

export function renderTemplated(template: string, body: unknown, draft: Draft): string {
  const markdown = renderHookTemplate(template, body);
  return fromLiteral(markdown).trim() && renderText(markdown.trim(), draft);
}
