import { createDecipheriv, createHash } from 'node:crypto';
import { asString, type JsonObject } from '../../support/json.ts';
import { valueAt } from '../../support/paths.ts';
import { Refusal } from '../../support/refusal.ts';

const damaged = (): Refusal =>
  new Refusal(502, 'M_UNKNOWN', 'The file is damaged: it does not fit the keys in its message.');

/** Decrypts a file as it passes. Its last chunk is held back until its hash is right, so a changed one never arrives whole. */
export async function* decryptAttachment(
  sealed: AsyncIterable<Buffer>,
  keys: JsonObject,
): AsyncGenerator<Buffer> {
  const bytesAt = (...path: string[]): Buffer => Buffer.from(asString(valueAt(keys, path)) ?? '', 'base64');
  const [key, iv] = [bytesAt('key', 'k'), bytesAt('iv')];
  if (key.length !== 32 || iv.length !== 16) throw damaged();
  const [cipher, hash] = [createDecipheriv('aes-256-ctr', key, iv), createHash('sha256')];
  let held: Buffer | undefined;
  for await (const chunk of sealed) {
    if (held) yield held;
    hash.update(chunk);
    held = cipher.update(chunk);
  }
  if (!hash.digest().equals(bytesAt('hashes', 'sha256'))) throw damaged();
  if (held) yield held;
}
