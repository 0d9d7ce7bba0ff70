import { setTimeout as sleep } from 'node:timers/promises';
import { asObject, type JsonObject } from './json.ts';
import { explain, Refusal } from './refusal.ts';

const TIMEOUT_MS = 30_000;
const FIRST_WAIT_MS = 250;
const LONGEST_WAIT_MS = 10_000;

export interface GatewayRequest {
  readonly method: 'PUT' | 'POST';
  readonly url: string;
  readonly token: string;
  readonly body: unknown;
  readonly idempotencyKey?: string;
  /** For how long a gateway that is away is tried again. */
  readonly patienceMs: number;
}

/** How long to wait after a number of earlier failures: doubling, with jitter. */
function backoffMs(failures: number): number {
  return Math.round(Math.min(FIRST_WAIT_MS * 2 ** failures, LONGEST_WAIT_MS) * (0.75 + Math.random() / 2));
}

async function attempt({ method, url, token, body, idempotencyKey }: GatewayRequest): Promise<JsonObject> {
  const response = await fetch(url, {
    method,
    headers: {
      authorization: `Bearer ${token}`,
      'content-type': 'application/json',
      ...(idempotencyKey && { 'idempotency-key': idempotencyKey }),
    },
    body: JSON.stringify(body),
    signal: AbortSignal.timeout(TIMEOUT_MS),
  });
  const answer = asObject(await response.json().catch(() => undefined));
  if (response.ok) return answer;
  throw Refusal.fromResponse(response.status, answer);
}

/** Makes a request that is safe to repeat. */
export async function callGateway(request: GatewayRequest): Promise<JsonObject> {
  const { origin } = new URL(request.url);
  const deadline = Date.now() + request.patienceMs;
  for (let failures = 0; ; failures++) {
    try {
      return await attempt(request);
    } catch (error) {
      if (error instanceof Refusal && error.status < 500)
        throw new Error(`The gateway at ${origin} refused: ${explain(error, '\n  ')}`, { cause: error });
      if (Date.now() > deadline) {
        const cause = explain(asObject(error).cause ?? error);
        throw new Error(`No gateway answers at ${origin} (${cause}). Is it running?`, { cause: error });
      }
      await sleep(backoffMs(failures));
    }
  }
}
