import { stringify, type ParsedUrlQueryInput } from 'node:querystring';
import { Agent } from 'undici';
import { retryAfterMs } from '../support/backoff.ts';
import { exchange, type Incoming } from '../support/exchange.ts';
import { asObject, asString, parseJson, type JsonObject } from '../support/json.ts';
import { explain } from '../support/refusal.ts';

export class HomeserverError extends Error {
  constructor(
    message: string,
    /** 0 if there was no answer. */
    readonly status = 0,
    readonly errcode?: string,
    readonly retryAfterMs?: number,
  ) {
    super(message);
  }

  /** Whether the same request may succeed later. An answer with no errcode is a proxy's; a 401 awaits the registration. */
  get transient(): boolean {
    if (this.status === 413) return false;
    return this.errcode === undefined || this.status >= 500 || [401, 408, 429].includes(this.status);
  }
}

/** What the SDK passes to the `request` package, which this transport replaces. */
interface RequestOptions {
  readonly uri: string;
  readonly method: string;
  readonly qs: ParsedUrlQueryInput | null;
  readonly headers: Record<string, string>;
  readonly body?: string | Buffer;
}

const TIMEOUT_MS = 60_000;
const agent = new Agent({ connections: 128 });

function refusalOf(status: number, body: JsonObject, header: string | string[] | undefined): HomeserverError {
  const errcode = asString(body.errcode);
  // The field is deprecated, but more exact than the header's whole seconds.
  const wait = typeof body.retry_after_ms === 'number' ? body.retry_after_ms : retryAfterMs(header);
  const cause = errcode ? ` ${errcode}: ${asString(body.error) ?? ''}` : '';
  return new HomeserverError(`the homeserver answered ${status}${cause}`, status, errcode, wait);
}

/** Returns the answer's JSON. Every failure is thrown as a `HomeserverError`. */
export async function callHomeserver(
  method: string,
  uri: string,
  headers: Record<string, string>,
  body?: string | Buffer,
): Promise<unknown> {
  const pathStart = uri.indexOf('/', 'https://'.length);
  const outgoing = { origin: uri.slice(0, pathStart), path: uri.slice(pathStart), method, headers, body };
  let answer: Incoming;
  let parsed: unknown;
  try {
    answer = await exchange(agent, outgoing, TIMEOUT_MS);
  } catch (error) {
    throw new HomeserverError(`the homeserver is unreachable: ${explain(error)}`);
  }
  try {
    parsed = parseJson(answer.text);
  } catch {
    throw new HomeserverError(`the homeserver answered ${answer.status} with no JSON`, answer.status);
  }
  if (answer.status >= 300) throw refusalOf(answer.status, asObject(parsed), answer.headers['retry-after']);
  return parsed;
}

/** `callHomeserver`, in the shape that the bridge's SDK expects. */
export function transport(
  { method, uri, qs, headers, body }: RequestOptions,
  callback: (error: unknown, answer?: { statusCode: number; body: unknown }, body?: unknown) => void,
): void {
  callHomeserver(method, uri + (qs ? `?${stringify(qs)}` : ''), headers, body).then(
    (parsed) => callback(null, { statusCode: 200, body: parsed }, parsed),
    callback,
  );
}
