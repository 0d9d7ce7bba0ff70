import { stringify, type ParsedUrlQueryInput } from 'node:querystring';
import { Agent } from 'undici';
import { retryAfterMs } from '../support/backoff.ts';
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
  readonly timeout: number;
}

interface Answer {
  readonly statusCode: number;
  readonly body: unknown;
}

const agent = new Agent({ connections: 128 });

function refusalOf(status: number, body: JsonObject, header: string | string[] | undefined): HomeserverError {
  const errcode = asString(body.errcode);
  // The field is deprecated, but more exact than the header's whole seconds.
  const wait = typeof body.retry_after_ms === 'number' ? body.retry_after_ms : retryAfterMs(header);
  const cause = errcode ? ` ${errcode}: ${asString(body.error) ?? ''}` : '';
  return new HomeserverError(`the homeserver answered ${status}${cause}`, status, errcode, wait);
}

async function exchange({ uri, method, qs, headers, body, timeout }: RequestOptions): Promise<Answer> {
  const pathStart = uri.indexOf('/', 'https://'.length);
  const path = uri.slice(pathStart) + (qs ? `?${stringify(qs)}` : '');
  const origin = uri.slice(0, pathStart);
  const response = await agent.request({
    origin,
    path,
    method,
    headers,
    body,
    headersTimeout: timeout,
    bodyTimeout: timeout,
  });
  const text = await response.body.text();
  let parsed: unknown;
  try {
    parsed = parseJson(text);
  } catch {
    throw new HomeserverError(
      `the homeserver answered ${response.statusCode} with no JSON`,
      response.statusCode,
    );
  }
  if (response.statusCode >= 300)
    throw refusalOf(response.statusCode, asObject(parsed), response.headers['retry-after']);
  return { statusCode: response.statusCode, body: parsed };
}

export function transport(
  options: RequestOptions,
  callback: (error: Error | null, answer?: Answer, body?: unknown) => void,
): void {
  exchange(options).then(
    (answer) => callback(null, answer, answer.body),
    (error: unknown) =>
      callback(
        error instanceof HomeserverError
          ? error
          : new HomeserverError(`the homeserver is unreachable: ${explain(error)}`),
      ),
  );
}
