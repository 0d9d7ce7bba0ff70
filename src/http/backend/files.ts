import type { EventReader } from '../../engine/delivery/event-reader.ts';
import { attachmentIn, mediaSourceOf } from '../../model/attachment.ts';
import type { Database } from '../../store/database.ts';
import { findInvocation } from '../../store/invocations.ts';
import { urlPath } from '../../support/paths.ts';
import { Refusal } from '../../support/refusal.ts';
import { type Operation, operation } from '../operation.ts';
import type { Media } from './media.ts';
import type { RequestLimit } from './request-limit.ts';
import type { BackendTokens } from './tokens.ts';

/** The route that gives a backend the bytes of a `file` argument. */
export function fileOperations(
  db: Database,
  events: EventReader,
  media: Media,
  limit: RequestLimit,
  tokens: BackendTokens,
): Operation[] {
  return [
    operation({
      id: 'downloadFile',
      route: 'GET /invocations/{id}/file',
      summary: "Download the invocation's file argument, decrypted",
      access: tokens.callback,
      statuses: [200],
      givesBytes: true,
      async handle({ params: { id }, response }) {
        const { bot, invocation } = await tokens.ofInvocation(id);
        await limit.admit(bot, async () => {
          const file = attachmentIn((await findInvocation(db, id))?.data ?? {});
          if (!file) throw Refusal.notFound('This invocation has no file.');
          const event = await limit.inTurn(bot, () => events.fetch(bot, invocation.roomId, file.event_id));
          const source = event && mediaSourceOf(event);
          if (!source) throw Refusal.notFound('The message with the file has been deleted.');
          const shown = { 'content-type': file.mimetype, 'content-disposition': 'attachment' };
          await media.download(
            bot,
            response,
            urlPath`/download/${source.server}/${source.mediaId}`,
            {},
            { keys: source.keys, shown },
          );
        });
      },
    }),
  ];
}
