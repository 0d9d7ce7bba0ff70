import { spawn, type SpawnOptions } from 'node:child_process';
import { once } from 'node:events';
import type { Writable } from 'node:stream';

// A watcher reads a pipe from this process. If the pipe closes with no line on it, this process has died.
const WATCHED =
  'signal=$1; shift; ( (read -r _ <&3 || kill -s "$signal" $$) >/dev/null 2>&1 & ); exec "$@" 3<&-';
const KEPT_OUTPUT = 4000;

export interface Child {
  readonly pid: number;
  readonly running: boolean;
  /** The end of what the process has printed. */
  readonly output: string;
  /** Resolves with the exit code, or null after a signal. */
  readonly exited: Promise<number | null>;
  signal(signal: NodeJS.Signals): void;
  stop(signal?: NodeJS.Signals): Promise<void>;
}

export interface ChildOptions extends Pick<SpawnOptions, 'cwd' | 'env' | 'uid' | 'gid'> {
  readonly stopSignal?: NodeJS.Signals;
  /** An open file that the process gets as descriptor 4. */
  readonly descriptor?: number;
}

/** Starts a process that ends when this one does, even after kill -9. Ctrl-C does not reach it. */
export function spawnChild(command: string, args: readonly string[], options: ChildOptions = {}): Child {
  const { stopSignal = 'SIGTERM', descriptor = 'ignore', ...rest } = options;
  const child = spawn('/bin/sh', ['-c', WATCHED, 'sh', stopSignal.slice(3), command, ...args], {
    ...rest,
    detached: true,
    stdio: ['ignore', 'pipe', 'pipe', 'pipe', descriptor],
  });
  const leash = (child.stdio[3] as Writable).on('error', () => undefined);
  child.on('exit', () => leash.end('\n'));

  const handle = {
    pid: child.pid ?? 0,
    running: true,
    output: '',
    exited: once(child, 'close').then(([code]) => {
      handle.running = false;
      return code as number | null;
    }),
    signal: (signal: NodeJS.Signals): void => void child.kill(signal),
    async stop(signal = stopSignal): Promise<void> {
      child.kill(signal);
      await handle.exited;
    },
  };
  for (const stream of [child.stdout, child.stderr]) {
    stream?.on(
      'data',
      (data: Buffer) => (handle.output = (handle.output + data.toString()).slice(-KEPT_OUTPUT)),
    );
  }
  return handle;
}
