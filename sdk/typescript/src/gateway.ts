import { AsyncLocalStorage } from 'node:async_hooks';
import { setTimeout as sleep } from 'node:timers/promises';
import { asObject, type JsonObject } from './json.ts';
import { explain, MatrixError } from './refusal.ts';

const TIMEOUT_MS = 30_000;
const UPLOAD_TIMEOUT_MS = 300_000;
const FIRST_WAIT_MS = 250;
const LONGEST_WAIT_MS = 10_000;

export interface GatewayRequest {
  readonly method: string;
  /** Below the gateway's base URL, or a whole URL that the gateway gave. */
  readonly path: string;
  /** Bytes go as they are, and anything else as JSON. */
  readonly body?: unknown;
  readonly headers?: Readonly<Record<string, string>>;
  /** For how long a gateway that is away or busy is tried again. */
  readonly patienceMs: number;
  /** It could take effect twice, so it is repeated only after a 429. */
  readonly once?: boolean;
}

/** Makes requests with one token. It gives only a 2xx response, and throws any other as a `MatrixError`. */
export type Gateway = (request: GatewayRequest) => Promise<Response>;

/** Nothing answers at the gateway's address, or something else does. */
export class NoGateway extends Error {}

/** Set by a tester, so that what a bot does with its own token stays in the test as well. */
export const testGateway = new AsyncLocalStorage<Gateway>();

/** How long to wait after a number of earlier failures: doubling, with jitter. */
function backoffMs(failures: number): number {
  return Math.round(Math.min(FIRST_WAIT_MS * 2 ** failures, LONGEST_WAIT_MS) * (0.75 + Math.random() / 2));
}

async function attempt(url: URL, token: string, request: GatewayRequest): Promise<Response> {
  const { method, headers, body } = request;
  const isUpload = body instanceof Uint8Array;
  const timeout = new AbortController();
  // The clock stops at the response's headers, since a download is read at its reader's pace.
  const timer = setTimeout(
    () => timeout.abort(new Error('timed out')),
    isUpload ? UPLOAD_TIMEOUT_MS : TIMEOUT_MS,
  );
  try {
    const response = await fetch(url, {
      method,
      headers: { authorization: `Bearer ${token}`, 'content-type': 'application/json', ...headers },
      body: isUpload ? (body as Uint8Array<ArrayBuffer>) : JSON.stringify(body),
      signal: timeout.signal,
    });
    if (response.ok) return response;
    throw MatrixError.fromResponse(response.status, await response.json().catch(() => undefined));
  } finally {
    clearTimeout(timer);
  }
}

export function gatewayAt(baseUrl: string, token: string): Gateway {
  return async (request) => {
    const url = new URL(request.path.startsWith('/') ? baseUrl + request.path : request.path);
    const deadline = Date.now() + request.patienceMs;
    for (let failures = 0; ; failures++) {
      try {
        return await attempt(url, token, request);
      } catch (error) {
        const refusal = error instanceof MatrixError ? error : undefined;
        const mayPass = refusal?.status === 429 || (!request.once && (!refusal || refusal.status >= 500));
        const askedMs = refusal?.retryAfterMs ?? 0;
        if (!mayPass || Date.now() + askedMs > deadline) {
          const cause = explain(asObject(error).cause ?? error);
          throw (
            refusal ??
            new NoGateway(`No gateway answers at ${url.origin} (${cause}). Is it running?`, { cause: error })
          );
        }
        await sleep(Math.max(askedMs, backoffMs(failures)));
      }
    }
  };
}

export async function callJson(gateway: Gateway, request: GatewayRequest): Promise<JsonObject> {
  const response = await gateway(request);
  return asObject(await response.json().catch(() => undefined));
}
