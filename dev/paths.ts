import { createRequire } from 'node:module';
import { fileURLToPath, pathToFileURL } from 'node:url';

export const ROOT = fileURLToPath(new URL('..', import.meta.url));
/** The arguments with which Node runs TypeScript, whatever the working directory. */
export const WITH_TSX = ['--import', pathToFileURL(createRequire(import.meta.url).resolve('tsx')).href];
