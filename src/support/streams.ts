import { type AwaitRoom, LARGE_BYTES } from './large-items.ts';

/** All of a stream, or undefined if that is more than `mostBytes`. Before it holds much, it waits for `awaitRoom`. */
export async function readStream(
  stream: AsyncIterable<Buffer>,
  mostBytes: number,
  awaitRoom?: AwaitRoom,
): Promise<Buffer | undefined> {
  const chunks: Buffer[] = [];
  let bytes = 0;
  for await (const chunk of stream) {
    if ((bytes += chunk.length) > mostBytes) return undefined;
    chunks.push(chunk);
    if (bytes > LARGE_BYTES) await awaitRoom?.();
  }
  return Buffer.concat(chunks);
}

/** Passes a stream on, and throws `tooLarge` once it is longer than `mostBytes`. */
export async function* limited(
  stream: AsyncIterable<Buffer>,
  mostBytes: number,
  tooLarge: () => Error,
): AsyncGenerator<Buffer> {
  let bytes = 0;
  for await (const chunk of stream) {
    if ((bytes += chunk.length) > mostBytes) throw tooLarge();
    yield chunk;
  }
}
