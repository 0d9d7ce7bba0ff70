import pLimit from 'p-limit';
import { Agent } from 'undici';
import { HomeserverError } from '../model/failure.ts';
import { retryAfterMs } from '../support/backoff.ts';
import { exchange, type Incoming, type Outgoing } from '../support/http-request.ts';
import { asObject, asString, parseJson, type JsonObject } from '../support/json.ts';
import { explain } from '../support/refusal.ts';
import { abbreviate } from '../support/text.ts';

const TIMEOUT_MS = 60_000;
const SLOW_MS = 1000;
const agent = new Agent();
const atOnce = pLimit(128);

/** Spares the homeserver a flood of requests. One that it holds gives up its place, so it keeps no other waiting. */
function inTurn(outgoing: Outgoing, timeoutMs: number, onSent: () => void): Promise<Incoming> {
  return new Promise((resolve, reject) => {
    const send = (leave: () => void): void => {
      const timer = setTimeout(leave, SLOW_MS);
      void exchange(agent, outgoing, { timeoutMs, onSent })
        .then(resolve, reject)
        .then(() => (clearTimeout(timer), leave()));
    };
    void atOnce(() => new Promise<void>(send));
  });
}

function refusalOf(status: number, body: JsonObject, header: string | string[] | undefined): HomeserverError {
  const errcode = asString(body.errcode);
  // The field is deprecated, but more exact than the header's whole seconds.
  const wait = typeof body.retry_after_ms === 'number' ? body.retry_after_ms : retryAfterMs(header);
  const cause = errcode ? ` ${abbreviate(`${errcode}: ${asString(body.error) ?? ''}`, 500)}` : '';
  return new HomeserverError(`the homeserver answered ${status}${cause}`, {
    status,
    errcode,
    retryAfterMs: wait,
  });
}

/** Returns the answer's JSON. Every failure is thrown as a `HomeserverError`. */
export async function callHomeserver(
  method: string,
  uri: string,
  headers: Record<string, string>,
  body?: string | Buffer,
  timeoutMs = TIMEOUT_MS,
): Promise<unknown> {
  const pathStart = uri.indexOf('/', 'https://'.length);
  const outgoing = { origin: uri.slice(0, pathStart), path: uri.slice(pathStart), method, headers, body };
  let wasCutOff = false;
  let answer: Incoming;
  let parsed: unknown;
  try {
    answer = await inTurn(outgoing, timeoutMs, () => (wasCutOff = method !== 'GET'));
  } catch (error) {
    throw new HomeserverError(`the homeserver is unreachable: ${explain(error)}`, { wasCutOff });
  }
  const { status } = answer;
  try {
    parsed = parseJson(answer.body.toString());
  } catch {
    const wait = retryAfterMs(answer.headers['retry-after']);
    const message = `the homeserver, or a proxy in front of it, answered ${status} with no JSON`;
    throw new HomeserverError(message, { status, retryAfterMs: wait });
  }
  if (status >= 300) throw refusalOf(status, asObject(parsed), answer.headers['retry-after']);
  return parsed;
}
