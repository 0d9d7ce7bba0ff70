import { once } from 'node:events';
import type { IncomingMessage, Server, ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import express, { type ErrorRequestHandler } from 'express';
import { parseJsonBody } from './json-body.ts';
import { asObject } from './json.ts';
import { type AwaitRoom, LARGE_BYTES } from './large-items.ts';
import { describeBytes } from './limits.ts';
import type { Logger } from './log.ts';
import { explain, RateLimited, Refusal } from './refusal.ts';

export function bearerToken(request: IncomingMessage): string | undefined {
  return /^Bearer +(\S+)$/i.exec(request.headers.authorization ?? '')?.[1];
}

const LARGE_BODY_MS = 60_000;

/** The size of a body that is compressed, or comes in chunks, is not known until it has been read. */
function mayBeLarge({ headers }: IncomingMessage): boolean {
  const isCompressed = (headers['content-encoding'] ?? 'identity') !== 'identity';
  return isCompressed || 'transfer-encoding' in headers || Number(headers['content-length']) > LARGE_BYTES;
}

/**
 * The body, inflated, and at most `limit` bytes of that. Handlers call this themselves, so nothing is read before the
 * token is checked. `express.json` would not do: its errors quote the body, and it lets through what Postgres refuses.
 */
export async function readBody(
  request: IncomingMessage & { body?: Buffer; res?: ServerResponse },
  limit = Infinity,
  what = 'The body',
  awaitRoom?: AwaitRoom,
): Promise<Buffer> {
  let timer: NodeJS.Timeout | undefined;
  if (awaitRoom && mayBeLarge(request)) {
    await awaitRoom();
    // A client that trickles must not keep that room from others.
    timer = setTimeout(() => request.destroy(new Error('too slow')), LARGE_BODY_MS).unref();
  }
  const error = await new Promise<unknown>((resolve) => {
    // The parser takes a closed connection for no body, and waits for ever on a compressed one that breaks off.
    if (request.destroyed || !request.socket.readable) return resolve({ type: 'request.aborted' });
    request.once('error', () => resolve({ type: 'request.aborted' }));
    express.raw({ type: () => true, limit })(request, request.res as ServerResponse, resolve);
  });
  clearTimeout(timer);
  if (error) throw bodyRefusal(error, limit, what);
  const { body = Buffer.alloc(0) } = request;
  // The request may outlive the room that was taken for its body.
  request.body = undefined;
  return body;
}

function bodyRefusal(error: unknown, limit: number, what: string): Refusal {
  switch (asObject(error).type) {
    case 'entity.too.large':
      return Refusal.tooLarge(`${what} is larger than the limit of ${describeBytes(limit)}.`);
    case 'request.aborted':
      return Refusal.invalid(`${what} was cut short.`);
    case 'encoding.unsupported':
      return new Refusal(415, 'M_INVALID_PARAM', 'Content-Encoding must be gzip, deflate or br.');
    default:
      return Refusal.invalid(`${what} cannot be read: ${explain(error)}.`);
  }
}

export async function readJson(request: IncomingMessage, limit: number, what: string): Promise<unknown> {
  return parseJsonBody((await readBody(request, limit, what)).toString(), what);
}

export function refuseMethod(
  request: IncomingMessage,
  response: ServerResponse,
  allowed: readonly string[],
): never {
  response.setHeader('allow', allowed.join(', '));
  throw new Refusal(405, 'M_UNRECOGNIZED', `This route does not take ${request.method}.`);
}

export function refuseRoute(): never {
  throw new Refusal(404, 'M_UNRECOGNIZED', 'There is no such route.');
}

function asRefusal(error: unknown): Refusal | undefined {
  if (error instanceof Refusal) return error;
  // express marks a request that it cannot decode with a 4xx status.
  const { status } = asObject(error);
  return typeof status === 'number' && status >= 400 && status < 500
    ? new Refusal(status, 'M_INVALID_PARAM', explain(error))
    : undefined;
}

/** Answers with a Matrix-style error. The cause of one that was not expected goes only to the log. */
export function answerFailures(log: Logger): ErrorRequestHandler {
  return (error: unknown, request, response, _next) => {
    const refusal = asRefusal(error);
    if (!refusal) log.error({ err: error, method: request.method, path: request.path }, 'request failed');
    // Only a broken connection can tell a client that an answer which has begun is not whole.
    if (response.headersSent) return void response.destroy();
    const waitMs = refusal instanceof RateLimited ? Math.ceil(refusal.retryAfterMs) : undefined;
    if (waitMs !== undefined) response.set('retry-after', String(Math.ceil(waitMs / 1000)));
    const { status, errcode, message, issues } =
      refusal ?? new Refusal(503, 'M_UNKNOWN', 'The request failed; the gateway log says why. Try again.');
    response
      .status(status)
      .json({ errcode, error: message, retry_after_ms: waitMs, ...(issues.length > 0 && { issues }) });
  };
}

export async function listen(server: Server, host: string, port: number): Promise<number> {
  await once(server.listen(port, host), 'listening');
  return (server.address() as AddressInfo).port;
}

/** Stops listening and gives running requests a moment to finish. */
export async function closeServer(server: Server, graceMs = 5000): Promise<void> {
  const started = Date.now();
  const sweep = setInterval(() => {
    if (Date.now() - started >= graceMs) server.closeAllConnections();
    else server.closeIdleConnections();
  }, 20);
  await new Promise((resolve) => server.close(resolve));
  clearInterval(sweep);
}
