import type { JsonObject } from '../../support/json.ts';
import { hexColour } from '../actions/html.ts';
import type { Draft } from './draft.ts';
import { card, field, isSafeUrl, lines, link, picture, row, wrap } from './layout.ts';
import { renderMrkdwn } from './mrkdwn.ts';
import { renderBlocks, renderButtons } from './slack-blocks.ts';
import { objectsIn, textIn, timeIn, valueIn } from './values.ts';

/** Renders a part of an attachment that may have markup, which differs between Slack and Mattermost. */
export type RenderPart = (
  text: string,
  part: 'pretext' | 'text' | 'fields',
  attachment: JsonObject,
) => string;

const COLOURS = new Map([
  ['good', '#2eb886'],
  ['warning', '#daa038'],
  ['danger', '#d00000'],
]);

function renderAttachment(attachment: JsonObject, draft: Draft, renderPart: RenderPart): string {
  const unstyled = (value: unknown, url?: unknown): string => {
    const isLabel = isSafeUrl(textIn(url));
    return link(url, renderMrkdwn(textIn(value), draft, { isUnstyled: true, isLabel }));
  };
  const pretext = renderPart(textIn(attachment.pretext), 'pretext', attachment);
  const content = [
    wrap('b', unstyled(attachment.title, attachment.title_link)),
    renderPart(textIn(attachment.text), 'text', attachment),
    ...objectsIn(attachment.fields).map(({ title, value }) =>
      field(unstyled(title), renderPart(valueIn(value), 'fields', attachment)),
    ),
    renderBlocks(attachment.blocks, draft),
  ];
  const author = textIn(attachment.author_name) && unstyled(attachment.author_name, attachment.author_link);
  const colour = textIn(attachment.color);
  return lines([
    pretext,
    card(COLOURS.get(colour) ?? hexColour(colour), [
      // The fallback sums up the rest, so it is shown only in place of that.
      ...(pretext || content.some(Boolean) ? content : [unstyled(attachment.fallback)]),
      row([picture(attachment.image_url), renderButtons(attachment.actions)]),
      wrap('sub', row([author, unstyled(attachment.footer), timeIn(attachment.ts)])),
    ]),
  ]);
}

export function renderAttachments(attachments: unknown, draft: Draft, renderPart: RenderPart): string {
  return lines(objectsIn(attachments).map((attachment) => renderAttachment(attachment, draft, renderPart)));
}
