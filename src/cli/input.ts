import { readFileSync } from 'node:fs';
import { inFile } from '../support/files.ts';

/** The bytes of a file, or with `-`, of standard input. */
export function readInput(file: string): Buffer {
  return inFile(file, () => readFileSync(file === '-' ? 0 : file));
}
