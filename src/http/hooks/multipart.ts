import { pipeline } from 'node:stream/promises';
import { setImmediate } from 'node:timers/promises';
import busboy from 'busboy';
import type { HookBody, HookFile } from '../../language/hooks/payload.ts';
import { LIMITS } from '../../support/limits.ts';
import { explain, Refusal } from '../../support/refusal.ts';

const CHUNK_BYTES = 16 * 1024;

/** The fields and files of a multipart form. Throws a refusal. */
export async function readMultipart(contentType: string, bytes: Buffer): Promise<HookBody['parts']> {
  const fields = new Map<string, string>();
  const files: HookFile[] = [];
  // Some bodies are slow to parse, so other work gets its turn after each chunk.
  async function* chunks(): AsyncGenerator<Buffer> {
    for (let at = 0; at < bytes.length; at += CHUNK_BYTES)
      yield await setImmediate(bytes.subarray(at, at + CHUNK_BYTES));
  }
  try {
    const limits = { files: LIMITS.hookFiles, fields: LIMITS.hookFields, fieldSize: LIMITS.hookBytes };
    const parser = busboy({ headers: { 'content-type': contentType }, limits, defParamCharset: 'utf8' });
    const refuse = (what: string) => (): void =>
      void parser.destroy(Refusal.tooLarge(`The form has more than the limit of ${what}.`));
    parser
      .on('field', (name, value) => fields.set(name, value))
      .on('file', (name, stream, { filename, mimeType }) => {
        const pieces: Buffer[] = [];
        stream
          .on('data', (piece: Buffer) => pieces.push(piece))
          .on('end', () => {
            const content = Buffer.concat(pieces);
            // `curl -F payload_json=@message.json` sends the message as a file.
            if (name === 'payload_json' || name === 'payload') fields.set(name, content.toString());
            else files.push({ name: filename ?? '', mimetype: mimeType, bytes: content });
          })
          // The parser reports the same error.
          .on('error', () => undefined);
      })
      .on('filesLimit', refuse(`${LIMITS.hookFiles} files`))
      .on('fieldsLimit', refuse(`${LIMITS.hookFields} fields`));
    await pipeline(chunks, parser);
  } catch (error) {
    throw error instanceof Refusal ? error : Refusal.invalid(`The form cannot be read: ${explain(error)}.`);
  }
  return { fields: Object.fromEntries(fields), files };
}
