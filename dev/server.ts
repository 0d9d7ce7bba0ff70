import { type Child, type ChildOptions, spawnChild } from '../src/support/child-process.ts';
import type { Cleanup } from '../src/support/cleanup.ts';
import { waitUntil } from './wait.ts';

/** Starts a process, and waits until it answers on a port. */
export async function startServer(
  cleanup: Cleanup,
  port: number | string,
  [command = '', ...args]: string[],
  options: ChildOptions,
): Promise<Child> {
  const server = spawnChild(command, args, options);
  cleanup.add(() => server.stop());
  const isUp = (): Promise<boolean> =>
    fetch(`http://127.0.0.1:${port}/`).then(Boolean, () => !server.running);
  if ((await waitUntil(isUp, 60_000)) && server.running) return server;
  throw new Error(`${args.join(' ')} did not start: ${server.output}`);
}
