import type { IncomingHttpHeaders } from 'node:http';
import type { Dispatcher } from 'undici';
import { LARGE_BYTES, type AwaitRoom } from './large-items.ts';

export interface Outgoing {
  readonly origin: string;
  readonly path: string;
  readonly method: string;
  readonly headers: Record<string, string>;
  readonly body?: string | Buffer;
}

export interface Incoming {
  readonly status: number;
  readonly headers: IncomingHttpHeaders;
  readonly body: Buffer;
}

export interface Bounds {
  readonly timeoutMs: number;
  readonly mostBytes?: number;
  /** Awaited before more of a large answer is read. The clock stops meanwhile. */
  readonly awaitRoom?: AwaitRoom;
  /** Called when there is a connection, and the request goes out. */
  readonly onSent?: () => void;
}

export class TimedOut extends Error {}
export class TooLarge extends Error {
  constructor(readonly status: number) {
    super('The answer is too large.');
  }
}

/**
 * One request and its whole answer. There is one clock for all of it, so a server that trickles is cut off too.
 * undici's `request` would add a stream and an abort signal, which cost more than the rest of a small exchange.
 */
export function exchange(dispatcher: Dispatcher, outgoing: Outgoing, bounds: Bounds): Promise<Incoming> {
  const { timeoutMs, mostBytes = Infinity, onSent } = bounds;
  let { awaitRoom } = bounds;
  return new Promise((resolve, reject) => {
    const chunks: Buffer[] = [];
    const started = performance.now();
    let status = 0;
    let headers: IncomingHttpHeaders = {};
    let bytes = 0;
    let running: Dispatcher.DispatchController | undefined;
    let failure: Error | undefined;
    const fail = (error: Error): void => {
      if (failure) return;
      clearTimeout(timer);
      reject((failure = error));
      running?.abort(error);
    };
    const timeOut = (): void => fail(new TimedOut(`no answer within ${timeoutMs} ms`));
    let timer = setTimeout(timeOut, timeoutMs);
    const pauseUntil = async (room: Promise<void>): Promise<void> => {
      const leftMs = started + timeoutMs - performance.now();
      clearTimeout(timer);
      running?.pause();
      await room;
      if (failure || !running) return;
      timer = setTimeout(timeOut, leftMs);
      running.resume();
    };
    dispatcher.dispatch(outgoing, {
      onRequestStart(controller) {
        if (failure) return controller.abort(failure);
        running = controller;
        onSent?.();
      },
      onResponseStart(_controller, code, given) {
        status = code;
        headers = given;
      },
      onResponseData(_controller, chunk) {
        if ((bytes += chunk.length) > mostBytes) return fail(new TooLarge(status));
        chunks.push(chunk);
        if (!awaitRoom || bytes <= LARGE_BYTES) return;
        void pauseUntil(awaitRoom());
        awaitRoom = undefined;
      },
      onResponseEnd() {
        clearTimeout(timer);
        running = undefined;
        resolve({
          status,
          headers,
          body: chunks.length === 1 ? (chunks[0] as Buffer) : Buffer.concat(chunks.splice(0)),
        });
      },
      onResponseError(_controller, error) {
        running = undefined;
        fail(error);
      },
    });
  });
}
