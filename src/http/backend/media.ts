import type { ServerResponse } from 'node:http';
import { Readable } from 'node:stream';
import type { Request } from 'express';
import type { Bot } from '../../engine/bots/bot.ts';
import { decryptAttachment } from '../../engine/encryption/attachments.ts';
import type { Query } from '../../matrix/client.ts';
import type { Homeserver } from '../../matrix/homeserver.ts';
import { unlessRefused } from '../../model/failure.ts';
import { asObject, type JsonObject } from '../../support/json.ts';
import { describeBytes, LIMITS } from '../../support/limits.ts';
import { Refusal } from '../../support/refusal.ts';
import { limited } from '../../support/streams.ts';
import type { RequestLimit } from './request-limit.ts';
import { sendStream } from './send-stream.ts';

const CONFIG_MS = 60_000;

function tooLarge(bytes: number): Refusal {
  return Refusal.tooLarge(`The file is larger than the limit of ${describeBytes(bytes)}.`);
}

/** Passes files between a backend and the homeserver, a chunk at a time. */
export class Media {
  private uploadLimit: { readonly bytes: number; readonly until: number } | undefined;

  constructor(
    private readonly homeserver: Homeserver,
    private readonly limit: RequestLimit,
  ) {}

  /** The lower of the gateway's limit and the homeserver's. Synapse cuts the connection of an upload beyond its own. */
  async mostUploadBytes(bot: Bot): Promise<number> {
    if (!this.uploadLimit || this.uploadLimit.until < Date.now()) {
      const config = await unlessRefused(async () =>
        (await this.homeserver.as(bot.userId).media('/config')).body.json(),
      );
      const bytes = Math.min(Number(asObject(config)['m.upload.size']) || Infinity, LIMITS.mediaBytes);
      this.uploadLimit = { bytes, until: Date.now() + CONFIG_MS };
    }
    return this.uploadLimit.bytes;
  }

  async upload(bot: Bot, request: Request, query: Query): Promise<unknown> {
    const most = await this.mostUploadBytes(bot);
    const { 'content-length': length, 'content-type': type = 'application/octet-stream' } = request.headers;
    if (Number(length) > most) throw tooLarge(most);
    const headers = { 'content-type': type, ...(length && { 'content-length': length }) };
    // The request must outlive a failed upload, or there would be nobody to tell.
    const body = Readable.from(
      limited(request.iterator({ destroyOnReturn: false }), most, () => tooLarge(most)),
      { objectMode: false },
    );
    try {
      const client = this.homeserver.as(bot.userId);
      const answer = await this.limit.inTurn(bot, () =>
        client.stream('POST', '/_matrix/media/v3/upload', query, { headers, body, isMedia: true }),
      );
      return await answer.body.json();
    } finally {
      body.once('close', () => request.resume()).destroy();
      if (body.closed) request.resume();
    }
  }

  /** `path` is below the media routes. A file with `keys` is decrypted, and `shown` replaces the homeserver's headers. */
  async download(
    bot: Bot,
    response: ServerResponse,
    path: string,
    query: Query,
    file?: { readonly keys?: JsonObject; readonly shown: JsonObject },
  ): Promise<void> {
    const { headers, body } = await this.limit.inTurn(bot, () =>
      this.homeserver.as(bot.userId).media(path, query),
    );
    try {
      const { 'content-type': type, 'content-length': length, 'content-disposition': disposition } = headers;
      if (Number(length) > LIMITS.mediaBytes) throw tooLarge(LIMITS.mediaBytes);
      const chunks = limited(body, LIMITS.mediaBytes, () => tooLarge(LIMITS.mediaBytes));
      const shown = {
        'content-type': type,
        'content-length': length,
        'content-disposition': disposition,
        ...file?.shown,
      };
      await sendStream(response, shown, file?.keys ? decryptAttachment(chunks, file.keys) : chunks);
    } finally {
      body.on('error', () => undefined).destroy();
    }
  }
}
