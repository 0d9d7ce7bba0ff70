import { imageSize } from 'image-size';
import { withinTime } from '../../support/time-limit.ts';

const READ_MS = 50;

/** An image's size as it is shown, which clients need to lay out a room before they have the file. */
export function dimensionsOf(base64: string): { w?: number; h?: number } {
  const bytes = Buffer.from(base64, 'base64');
  try {
    // A crafted file can keep a parser going for ever.
    const { width, height, orientation = 1 } = withinTime(READ_MS, () => imageSize(bytes));
    // From 5 on, an EXIF orientation turns the picture on its side.
    const [w = 0, h = 0] = (orientation >= 5 ? [height, width] : [width, height]).map(Math.round);
    return [w, h].every((side) => Number.isSafeInteger(side) && side > 0) ? { w, h } : {};
  } catch {
    return {};
  }
}
