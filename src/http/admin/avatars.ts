import { z } from 'zod';
import type { Catalogue } from '../../engine/bots/catalogue.ts';
import type { Registry } from '../../engine/bots/registry.ts';
import { readImageHeader } from '../../language/actions/image-size.ts';
import type { Homeserver } from '../../matrix/homeserver.ts';
import { readMxc } from '../../model/attachment.ts';
import { HomeserverError } from '../../model/failure.ts';
import { readBody } from '../../support/http.ts';
import { describeBytes, LIMITS } from '../../support/limits.ts';
import { urlPath } from '../../support/paths.ts';
import { explain, Refusal } from '../../support/refusal.ts';
import { readStream } from '../../support/streams.ts';
import { type Operation, operation } from '../operation.ts';

// Clients show these. SVG is left out, as it can hold scripts.
const MEDIA_TYPES = new Map([
  ['png', 'image/png'],
  ['jpg', 'image/jpeg'],
  ['gif', 'image/gif'],
  ['webp', 'image/webp'],
]);

/** The bytes decide, whatever type the sender has declared. */
function mediaTypeOf(bytes: Buffer): string {
  const type = MEDIA_TYPES.get(readImageHeader(bytes)?.type ?? '');
  if (!type) throw Refusal.invalid('The avatar must be a PNG, JPEG, GIF or WebP image.');
  return type;
}

async function readAvatar(chunks: AsyncIterable<Buffer>): Promise<Buffer> {
  const bytes = await readStream(chunks, LIMITS.avatarBytes).catch((error: unknown) => {
    throw new HomeserverError(`the homeserver broke off: ${explain(error)}`);
  });
  if (bytes) return bytes;
  throw Refusal.tooLarge(`The avatar is larger than the limit of ${describeBytes(LIMITS.avatarBytes)}.`);
}

export function avatarOperations(
  catalogue: Catalogue,
  registry: Registry,
  homeserver: Homeserver,
): Operation[] {
  return [
    operation({
      id: 'getAvatar',
      route: 'GET /bots/{id}/avatar',
      summary: "Read the image that the manifest's avatar_url names",
      statuses: [200],
      givesBytes: true,
      async handle({ params, response }) {
        const { userId, manifest } = catalogue.get(params.id);
        const source = readMxc(manifest.avatar_url ?? '');
        if (!source) throw Refusal.notFound('The bot has no avatar.');
        const { server, mediaId } = source;
        const { body } = await homeserver.as(userId).media(urlPath`/download/${server}/${mediaId}`);
        const bytes = await readAvatar(body);
        response.type(mediaTypeOf(bytes)).set('x-content-type-options', 'nosniff').send(bytes);
      },
    }),
    operation({
      id: 'setAvatar',
      route: 'PUT /bots/{id}/avatar',
      summary: "Upload an image, and make it the manifest's avatar_url",
      body: {
        schema: z.file(),
        takesBytes: true,
        read: (request) => readBody(request, LIMITS.avatarBytes, 'The avatar'),
      },
      result: z.object({ avatar_url: z.string(), revision: z.int() }),
      async handle({ params: { id }, body }) {
        const avatar_url = await homeserver.as(catalogue.get(id).userId).upload(body, mediaTypeOf(body));
        const { bot } = await registry.amend(id, { avatar_url });
        return { avatar_url, revision: bot.stored.revision };
      },
    }),
    operation({
      id: 'removeAvatar',
      route: 'DELETE /bots/{id}/avatar',
      summary: 'Take avatar_url out of the manifest',
      handle: async ({ params }) => void (await registry.amend(params.id, { avatar_url: undefined })),
    }),
  ];
}
