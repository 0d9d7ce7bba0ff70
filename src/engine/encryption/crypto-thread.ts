import type { Worker } from 'node:worker_threads';
import { explain } from '../../support/refusal.ts';
import { abbreviate } from '../../support/text.ts';
import { startWorker } from '../../support/worker.ts';
import type { Machine } from './machine.ts';

export interface MachineCall {
  readonly id: number;
  readonly machineId: number;
  readonly method: keyof Machine;
  readonly values: readonly unknown[];
}

/** Calls a method of one machine in the thread. */
export type RemoteMachine = <Method extends keyof Machine>(
  method: Method,
  ...values: Parameters<Machine[Method]>
) => Promise<Awaited<ReturnType<Machine[Method]>>>;

/** The thread has ended, and every machine in it is gone. */
export class MachineLost extends Error {
  constructor(
    message: string,
    /** Whether this call was running at the time, and so may be the cause. */
    readonly isSuspect: boolean,
  ) {
    super(message);
  }
}

const CALL_MS = 60_000;

/** The library prints events and user IDs in its warnings, so the thread's output goes nowhere. */
function startQuietWorker(): Worker {
  const worker = startWorker('worker', import.meta.url, { stdout: true, stderr: true });
  worker.stdout.resume();
  worker.stderr.resume();
  return worker;
}

/** Keeps the crypto library away from the main thread, where one of its panics would end the process. */
export class CryptoThread {
  /** Why it has ended, once it has. */
  fate: string | undefined;
  private readonly worker = startQuietWorker();
  private readonly waiting = new Map<number, (result: unknown, fault?: Error) => void>();
  private lastId = 0;

  constructor() {
    this.worker
      .on('message', ({ id, result }: { id: number; result: unknown }) => this.waiting.get(id)?.(result))
      .on('error', (error) => void this.end(abbreviate(explain(error), 200)))
      .on('exit', () => void this.end('its thread ended'));
  }

  newMachine(): RemoteMachine {
    const machineId = ++this.lastId;
    return (method, ...values) =>
      new Promise((resolve, reject) => {
        if (this.fate !== undefined) return reject(new MachineLost(this.fate, false));
        const id = ++this.lastId;
        const timer = setTimeout(() => void this.end(`a call took more than ${CALL_MS / 1000} s`), CALL_MS);
        this.waiting.set(id, (result, fault) => {
          clearTimeout(timer);
          this.waiting.delete(id);
          if (fault) reject(fault);
          else resolve(result as never);
        });
        this.worker.postMessage({ id, machineId, method, values } satisfies MachineCall);
      });
  }

  async end(cause: string): Promise<void> {
    this.fate ??= cause;
    for (const settle of this.waiting.values()) settle(undefined, new MachineLost(this.fate, true));
    await this.worker.terminate();
  }
}
