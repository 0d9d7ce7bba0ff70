import { setTimeout as sleep } from 'node:timers/promises';

/** Returns whether it came true in time. */
export async function waitUntil(isDone: () => boolean | Promise<boolean>, limitMs: number): Promise<boolean> {
  for (const deadline = Date.now() + limitMs; Date.now() < deadline; await sleep(50)) {
    if (await isDone()) return true;
  }
  return false;
}
