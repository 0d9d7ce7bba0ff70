import type { JsonObject } from '../../support/json.ts';
import type { Draft } from './draft.ts';
import { lines } from './layout.ts';
import { newDialect } from './markdown.ts';
import { barePing } from './pings.ts';
import { renderAttachments } from './slack-attachments.ts';
import { SLACK_REFERENCES } from './slack-references.ts';
import { textIn } from './values.ts';

const renderText = newDialect([
  SLACK_REFERENCES,
  { pattern: barePing('channel', 'here', 'all'), html: (_, draft) => draft.ping() },
]);

export function renderMattermost(payload: JsonObject, draft: Draft): string {
  return lines([
    renderText(textIn(payload.text), draft),
    renderAttachments(payload.attachments, draft, (text) => renderText(text, draft)),
  ]);
}
