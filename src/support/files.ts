import { asObject } from './json.ts';
import { explain, type Locate, Refusal } from './refusal.ts';

const FAULTS = new Map([
  ['ENOENT', 'there is no such file or folder'],
  ['ENOTDIR', 'there is no such file or folder'],
  ['EISDIR', 'it is a folder, where a file is needed'],
  ['EACCES', 'this user has no permission for it'],
  ['EROFS', 'its file system is read-only'],
]);

/** As `explain`, with plain words for what commonly goes wrong with a file. */
export function explainFileError(error: unknown): string {
  return FAULTS.get(String(asObject(error).code)) ?? explain(error);
}

/** Runs `use`, and puts the path in front of whatever goes wrong. */
export function inFile<T>(path: string, use: () => T, locate?: Locate): T {
  try {
    return use();
  } catch (error) {
    throw (error instanceof Refusal ? error : Refusal.invalid(explainFileError(error))).at(path, locate);
  }
}
