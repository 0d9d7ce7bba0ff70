import { asArray, type JsonObject } from '../../support/json.ts';
import type { Draft } from './draft.ts';
import { lines, plain } from './layout.ts';
import { renderMrkdwn } from './mrkdwn.ts';
import { renderAttachments } from './slack-attachments.ts';
import { renderBlocks } from './slack-blocks.ts';
import { decodeEntities } from './slack-references.ts';
import { isOff, isOn, textIn } from './values.ts';

export function renderSlack(payload: JsonObject, draft: Draft): string {
  const linksNames = isOn(payload.link_names);
  const blocks = renderBlocks(payload.blocks, draft);
  const blocksPing = draft.pingsRoom;
  const source = textIn(payload.text);
  const text = isOff(payload.mrkdwn)
    ? plain(decodeEntities(source))
    : renderMrkdwn(source, draft, { linksNames });
  return lines([
    // Blocks replace the text, but a ping in it still notifies, and people should see why.
    blocks ? lines([draft.pingsRoom && !blocksPing ? draft.ping() : '', blocks]) : text,
    renderAttachments(payload.attachments, draft, (part, name, attachment) =>
      renderMrkdwn(part, draft, { linksNames, isUnstyled: !asArray(attachment.mrkdwn_in).includes(name) }),
    ),
  ]);
}
