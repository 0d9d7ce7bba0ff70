import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { Cleanup } from '../src/support/cleanup.ts';

/** A private temporary folder that goes when `cleanup` runs. */
export function scratchFolder(cleanup: Cleanup): string {
  const folder = mkdtempSync(join(tmpdir(), 'botgate-'));
  cleanup.add(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}
