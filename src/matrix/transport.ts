import type { Readable } from 'node:stream';
import pLimit from 'p-limit';
import { Agent, type Dispatcher, interceptors } from 'undici';
import { HomeserverError } from '../model/failure.ts';
import { retryAfterMs } from '../support/backoff.ts';
import { exchange, type Incoming } from '../support/http-request.ts';
import { asObject, asString, type JsonObject, parseJson } from '../support/json.ts';
import { LIMITS } from '../support/limits.ts';
import { explain, Refusal } from '../support/refusal.ts';
import { readStream } from '../support/streams.ts';
import { abbreviate } from '../support/text.ts';
import { briefTurn } from '../support/turns.ts';

const TIMEOUT_MS = 60_000;
const SLOW_MS = 1000;
const agent = new Agent();
const atOnce = pLimit(128);

// Backends' own requests have connections of their own. A media repository may send a download on to its storage.
const relayAgent = new Agent();
const followingAgent = relayAgent.compose(interceptors.redirect({ maxRedirections: 3 }));
const ERROR_BYTES = 64 * 1024;

function refusalOf(status: number, body: JsonObject, header: string | string[] | undefined): HomeserverError {
  const errcode = asString(body.errcode);
  // The field is deprecated, but more exact than the header's whole seconds.
  const wait = typeof body.retry_after_ms === 'number' ? body.retry_after_ms : retryAfterMs(header);
  const cause = errcode ? ` ${abbreviate(`${errcode}: ${asString(body.error) ?? ''}`, 500)}` : '';
  return new HomeserverError(`the homeserver answered ${status}${cause}`, {
    status,
    errcode,
    reason: errcode && abbreviate(asString(body.error) ?? errcode, 500),
    retryAfterMs: wait,
  });
}

/** `URL` would resolve dots in the path, and so change it. */
function splitUri(uri: string): { origin: string; path: string } {
  const pathStart = uri.indexOf('/', 'https://'.length);
  return { origin: uri.slice(0, pathStart), path: uri.slice(pathStart) };
}

/** Returns the answer's JSON. Every failure is thrown as a `HomeserverError`. */
export async function callHomeserver(
  method: string,
  uri: string,
  headers: Record<string, string>,
  body?: string | Buffer,
  timeoutMs = TIMEOUT_MS,
): Promise<unknown> {
  const { origin, path } = splitUri(uri);
  const outgoing = { origin, path, method, headers, body };
  let wasCutOff = false;
  const onSent = (): void => void (wasCutOff = method !== 'GET');
  let answer: Incoming;
  try {
    // This spares the homeserver a flood. A request that it holds gives up its place, and keeps no other waiting.
    answer = await briefTurn(atOnce, SLOW_MS, () => exchange(agent, outgoing, { timeoutMs, onSent }));
  } catch (error) {
    throw new HomeserverError(`the homeserver is unreachable: ${explain(error)}`, { wasCutOff });
  }
  return readAnswer(answer, headers);
}

function readAnswer(answer: Incoming, sent: Record<string, string> = {}): unknown {
  const { status } = answer;
  const text = answer.body.toString();
  // An error may quote the request, and goes on to backends, rooms and logs.
  const token = status >= 300 && sent.authorization?.slice('Bearer '.length);
  let parsed: unknown;
  try {
    parsed = parseJson(token ? text.replaceAll(token, '…') : text);
  } catch {
    const wait = retryAfterMs(answer.headers['retry-after']);
    const message = `the homeserver, or a proxy in front of it, answered ${status} with no JSON`;
    throw new HomeserverError(message, { status, retryAfterMs: wait });
  }
  if (status >= 300) throw refusalOf(status, asObject(parsed), answer.headers['retry-after']);
  return parsed;
}

export interface StreamOptions {
  readonly headers?: Record<string, string>;
  readonly body?: string | Readable;
  /** For a transfer of media: it may be sent on elsewhere, and has longer to begin. */
  readonly isMedia?: boolean;
}

export type Streamed = Pick<Dispatcher.ResponseData, 'headers' | 'body'>;

/** As `callHomeserver`, but a success is handed over unread. The caller must read its body, or destroy it. */
export async function streamFromHomeserver(
  method: string,
  uri: string,
  { headers, body, isMedia }: StreamOptions,
): Promise<Streamed> {
  const dispatcher = isMedia && method === 'GET' ? followingAgent : relayAgent;
  const timeouts = {
    headersTimeout: isMedia ? LIMITS.transferMs : LIMITS.requestMs,
    bodyTimeout: LIMITS.requestMs,
  };
  let failed: Incoming;
  try {
    const answer = await dispatcher.request({ ...splitUri(uri), method, headers, body, ...timeouts });
    if (answer.statusCode < 300) return answer;
    const page = await readStream(answer.body, ERROR_BYTES);
    failed = { status: answer.statusCode, headers: answer.headers, body: page ?? Buffer.alloc(0) };
  } catch (error) {
    if (error instanceof Refusal) throw error;
    throw new HomeserverError(`the homeserver is unreachable: ${explain(error)}`);
  }
  return readAnswer(failed, headers) as never;
}
