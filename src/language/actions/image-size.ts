import { imageSize } from 'image-size';
import { withinTime } from '../../support/time-limit.ts';

const READ_MS = 50;

/** An image's format and stored size. Undefined if the bytes are no image. */
export function readImageHeader(bytes: Buffer): ReturnType<typeof imageSize> | undefined {
  try {
    // A crafted file can keep a parser going for ever.
    return withinTime(READ_MS, () => imageSize(bytes));
  } catch {
    return undefined;
  }
}

/** An image's size as it is shown, which clients need to lay out a room before they have the file. */
export function dimensionsOf(base64: string): { w?: number; h?: number } {
  const { width = 0, height = 0, orientation = 1 } = readImageHeader(Buffer.from(base64, 'base64')) ?? {};
  // From 5 on, an EXIF orientation turns the picture on its side.
  const [w = 0, h = 0] = (orientation >= 5 ? [height, width] : [width, height]).map(Math.round);
  return [w, h].every((side) => Number.isSafeInteger(side) && side > 0) ? { w, h } : {};
}
