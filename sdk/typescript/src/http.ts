import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Answer } from './dispatch.ts';

export type Receive = (header: (name: string) => string | null | undefined, body: Buffer) => Promise<Answer>;

// Far above any webhook. It is enforced before the signature can be, so that a stranger cannot fill the memory.
const BODY_BYTES = 4 * 1024 * 1024;
const HEADERS = { 'content-type': 'application/json' };

async function answerTo(
  receive: Receive,
  method: string | undefined,
  header: Parameters<Receive>[0],
  stream: AsyncIterable<Uint8Array> | Iterable<Uint8Array>,
): Promise<Answer> {
  if (method !== 'POST') return { status: 405, body: { error: 'This is a Botgate backend. It takes POST.' } };
  const chunks: Uint8Array[] = [];
  let bytes = 0;
  for await (const chunk of stream) {
    bytes += chunk.length;
    if (bytes <= BODY_BYTES) chunks.push(chunk);
  }
  if (bytes > BODY_BYTES) return { status: 413, body: { error: 'The body is larger than any webhook.' } };
  return receive(header, Buffer.concat(chunks));
}

export function nodeHandler(receive: Receive): (request: IncomingMessage, response: ServerResponse) => void {
  const answer = async (request: IncomingMessage & { body?: unknown }): Promise<Answer> => {
    const { method, headers, body } = request;
    if (request.readableEnded && !Buffer.isBuffer(body)) {
      const error =
        'The body was parsed before its signature was checked. Mount the bot before express.json().';
      return { status: 422, body: { error } };
    }
    return answerTo(
      receive,
      method,
      (name) => headers[name]?.toString(),
      Buffer.isBuffer(body) ? [body] : request,
    );
  };
  return (request, response) =>
    void answer(request)
      .then(({ status, body }) => [status, JSON.stringify(body)] as const)
      .then(([status, text]) => response.writeHead(status, HEADERS).end(text))
      .catch((error: unknown) => {
        console.error(error);
        response.writeHead(500).end();
      });
}

export function fetchHandler(receive: Receive): (request: Request) => Promise<Response> {
  return async ({ method, headers, body: stream }) => {
    const { status, body } = await answerTo(receive, method, (name) => headers.get(name), stream ?? []);
    return new Response(JSON.stringify(body), { status, headers: HEADERS });
  };
}
