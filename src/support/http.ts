import { once } from 'node:events';
import { createServer, type IncomingMessage, type Server, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { asObject, parseJson } from './json.ts';
import { LARGE_BYTES, type AwaitRoom } from './large-items.ts';
import { describeBytes } from './limits.ts';
import type { Logger } from './log.ts';
import { explain, Refusal } from './refusal.ts';

export function bearerToken(request: IncomingMessage): string | undefined {
  return /^Bearer +(\S+)$/i.exec(request.headers.authorization ?? '')?.[1];
}

const LARGE_BODY_MS = 60_000;

/** Handlers call this themselves, so nothing is read before the token is checked. */
export function readBody(
  request: IncomingMessage,
  limit = Infinity,
  what = 'The body',
  awaitRoom?: AwaitRoom,
): Promise<Buffer> {
  return new Promise((resolve, reject) => {
    const chunks: Buffer[] = [];
    let bytes = 0;
    const pauseUntil = async (room: Promise<void>): Promise<void> => {
      request.pause();
      await room;
      // A client that trickles must not keep that room from others.
      const timer = setTimeout(() => request.destroy(new Error('too slow')), LARGE_BODY_MS).unref();
      request.once('close', () => clearTimeout(timer)).resume();
    };
    // What is over the limit is still read, and dropped: a client that is cut off would never see the refusal.
    request
      .on('data', (chunk: Buffer) => {
        if ((bytes += chunk.length) <= limit) chunks.push(chunk);
        if (awaitRoom && bytes > LARGE_BYTES && bytes - chunk.length <= LARGE_BYTES)
          void pauseUntil(awaitRoom());
      })
      .on('error', () => reject(Refusal.invalid(`${what} was cut short.`)))
      .on('end', () => {
        if (bytes <= limit) resolve(Buffer.concat(chunks.splice(0)));
        else reject(Refusal.tooLarge(`${what} is larger than the limit of ${describeBytes(limit)}.`));
      });
    if (request.destroyed) reject(Refusal.invalid(`${what} was cut short.`));
  });
}

export function parseJsonBody(text: string, what: string): unknown {
  try {
    return parseJson(text);
  } catch (error) {
    // V8 quotes the text around the fault, which may be a secret. Only the position is passed on.
    const position = / at position \d+/.exec(explain(error))?.[0] ?? '';
    throw new Refusal(400, 'M_NOT_JSON', `${what} is not valid JSON${position}.`);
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

export function sendJson(response: ServerResponse, status: number, body: unknown): void {
  response.statusCode = status;
  response.setHeader('content-type', 'application/json').end(JSON.stringify(body));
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
export function sendFailure(
  request: IncomingMessage,
  response: ServerResponse,
  error: unknown,
  log: Logger,
): void {
  const refusal = asRefusal(error);
  if (!refusal)
    log.error({ err: error, method: request.method, path: request.url?.split('?')[0] }, 'request failed');
  const { status, errcode, message, issues } =
    refusal ?? new Refusal(503, 'M_UNKNOWN', 'The request failed; the gateway log says why. Try again.');
  sendJson(response, status, { errcode, error: message, ...(issues.length > 0 && { issues }) });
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

export async function freePort(): Promise<number> {
  const server = createServer();
  const port = await listen(server, '127.0.0.1', 0);
  await closeServer(server);
  return port;
}
