import { once } from 'node:events';
import type { ServerResponse } from 'node:http';
import { HomeserverError } from '../../model/failure.ts';
import { LIMITS } from '../../support/limits.ts';
import { explain, Refusal } from '../../support/refusal.ts';

// What people upload is served from the console's origin, and must never run there.
const INERT = {
  'content-security-policy': "sandbox; default-src 'none'",
  'x-content-type-options': 'nosniff',
};

/** Passes on what the homeserver sends. The headers go out only with the first chunk, so a fault before that still gets an error of its own. */
export async function sendStream(
  response: ServerResponse,
  headers: Record<string, unknown>,
  chunks: AsyncIterable<Buffer>,
): Promise<void> {
  const closed = new AbortController();
  const timer = setTimeout(() => response.destroy(), LIMITS.transferMs);
  response.once('close', () => closed.abort());
  const begin = (): void => {
    if (response.headersSent) return;
    for (const [name, value] of Object.entries({ ...headers, ...INERT }))
      if (typeof value === 'string') response.setHeader(name, value);
  };
  try {
    for await (const chunk of chunks) {
      if (response.destroyed) return;
      begin();
      if (!response.write(chunk)) await once(response, 'drain', closed);
    }
    begin();
    response.end();
  } catch (error) {
    if (error instanceof Refusal) throw error;
    if (!closed.signal.aborted) throw new HomeserverError(`the homeserver broke off: ${explain(error)}`);
  } finally {
    clearTimeout(timer);
  }
}
