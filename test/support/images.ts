import { readFileSync } from 'node:fs';
import { ROOT } from '../../dev/paths.ts';

/** A real image, which Synapse can make thumbnails of and a browser can draw. */
export const PNG = readFileSync(`${ROOT}/docs/console.png`);
export const SVG = Buffer.from('<svg xmlns="http://www.w3.org/2000/svg" width="8" height="8"></svg>');
