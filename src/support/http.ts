import { once } from 'node:events';
import { createServer, type Server } from 'node:http';
import type { AddressInfo } from 'node:net';
import type { Readable } from 'node:stream';
import express, { type Express, type NextFunction, type Request, type Response } from 'express';
import { asObject, parseJson } from './json.ts';
import { describeBytes } from './limits.ts';
import type { Logger } from './log.ts';
import { explain, Refusal } from './refusal.ts';

export function bearerToken(request: Request): string | undefined {
  return /^Bearer +(\S+)$/i.exec(request.headers.authorization ?? '')?.[1];
}

/** A whole stream. That of node:stream/consumers goes through a Blob, which costs more than a small request. */
export function readAll(stream: Readable): Promise<Buffer> {
  return new Promise((resolve, reject) => {
    const chunks: Buffer[] = [];
    stream
      .on('data', (chunk: Buffer) => chunks.push(chunk))
      .on('end', () => resolve(Buffer.concat(chunks)))
      .on('error', reject);
  });
}

/** Reads the body. Handlers call this themselves, so nothing is read before the token is checked. */
export function readBody(request: Request, limit: number, what: string): Promise<Buffer> {
  const tooLarge = (): Refusal =>
    new Refusal(413, 'M_TOO_LARGE', `${what} is larger than the limit of ${describeBytes(limit)}.`);
  return new Promise((resolve, reject) => {
    express.raw({ type: () => true, limit })(request, request.res as Response, (error?: Error) => {
      if (error) reject(asObject(error).status === 413 ? tooLarge() : error);
      else resolve(Buffer.isBuffer(request.body) ? request.body : Buffer.alloc(0));
    });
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

export async function readJson(request: Request, limit: number, what: string): Promise<unknown> {
  return parseJsonBody((await readBody(request, limit, what)).toString(), what);
}

export function methodNotAllowed(request: Request, response: Response): never {
  const methods = Object.keys(asObject(asObject(request.route).methods)).filter((name) => name !== '_all');
  response.set('allow', methods.join(', ').toUpperCase());
  throw new Refusal(405, 'M_UNRECOGNIZED', `This route does not take ${request.method}.`);
}

function asRefusal(error: unknown): Refusal | undefined {
  if (error instanceof Refusal) return error;
  // express marks a request that it cannot decode with a 4xx status.
  const { status } = asObject(error);
  return typeof status === 'number' && status >= 400 && status < 500
    ? new Refusal(status, 'M_INVALID_PARAM', explain(error))
    : undefined;
}

/** An express app around `routes` whose every error is Matrix-style JSON. */
export function jsonApp(routes: express.Router, log: Logger): Express {
  return express()
    .disable('x-powered-by')
    .disable('etag')
    .use(routes)
    .use(() => {
      throw new Refusal(404, 'M_UNRECOGNIZED', 'There is no such route.');
    })
    .use((error: unknown, request: Request, response: Response, _next: NextFunction) => {
      const refusal = asRefusal(error);
      if (!refusal) log.error({ err: error, method: request.method, path: request.path }, 'request failed');
      const { status, errcode, message, issues } =
        refusal ?? new Refusal(503, 'M_UNKNOWN', 'The request failed; the gateway log says why. Try again.');
      response.status(status).json({ errcode, error: message, ...(issues.length > 0 && { issues }) });
    });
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
