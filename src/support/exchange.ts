import type { IncomingHttpHeaders } from 'node:http';
import type { Dispatcher } from 'undici';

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
  readonly text: string;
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
export function exchange(
  dispatcher: Dispatcher,
  outgoing: Outgoing,
  timeoutMs: number,
  mostBytes = Infinity,
): Promise<Incoming> {
  return new Promise((resolve, reject) => {
    const chunks: Buffer[] = [];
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
    const timer = setTimeout(() => fail(new TimedOut(`no answer within ${timeoutMs} ms`)), timeoutMs);
    dispatcher.dispatch(outgoing, {
      onRequestStart(controller) {
        if (failure) controller.abort(failure);
        else running = controller;
      },
      onResponseStart(_controller, code, given) {
        status = code;
        headers = given;
      },
      onResponseData(_controller, chunk) {
        if ((bytes += chunk.length) > mostBytes) fail(new TooLarge(status));
        else chunks.push(chunk);
      },
      onResponseEnd() {
        clearTimeout(timer);
        resolve({
          status,
          headers,
          text: (chunks.length === 1 ? (chunks[0] as Buffer) : Buffer.concat(chunks)).toString(),
        });
      },
      onResponseError(_controller, error) {
        running = undefined;
        fail(error);
      },
    });
  });
}
