import type { IncomingMessage, RequestListener, ServerResponse } from 'node:http';
import { bearerToken, readJson, refuseMethod, sendFailure, sendJson } from '../../support/http.ts';
import { asObject } from '../../support/json.ts';
import { LIMITS } from '../../support/limits.ts';
import type { Logger } from '../../support/log.ts';
import { Refusal } from '../../support/refusal.ts';
import { tokensMatch } from '../../support/secrets.ts';

export interface AppserviceHandlers {
  /** Resolves once the events' effects are committed. */
  receive(events: readonly unknown[]): Promise<void>;
  /** Whether the user is a bot, which then exists on the homeserver. */
  queryUser(userId: string): Promise<boolean>;
}

// Old homeservers call the routes without the prefix.
const ROUTE = /^(?:\/_matrix\/app\/v1)?\/(?:(transactions|users|rooms)\/([^/]+)|ping)\/?$/;

function checkToken(request: IncomingMessage, search: string | undefined, hsToken: string): void {
  const tokens = [
    bearerToken(request) ?? [],
    search ? new URLSearchParams(search).getAll('access_token') : [],
  ].flat();
  if (tokens.length === 0)
    throw new Refusal(401, 'M_MISSING_TOKEN', "The registration's hs_token is missing.");
  if (!tokens.every((token) => tokensMatch(token, hsToken)))
    throw new Refusal(403, 'M_FORBIDDEN', "This is not the registration's hs_token.");
}

function decode(segment: string): string {
  try {
    return decodeURIComponent(segment);
  } catch {
    throw Refusal.invalid('The path is not properly escaped.');
  }
}

/** The routes that the homeserver calls. They do without express, as every event of every room comes this way. */
export function appserviceListener(
  hsToken: string,
  handlers: AppserviceHandlers,
  log: Logger,
): RequestListener {
  async function serve(request: IncomingMessage, response: ServerResponse): Promise<void> {
    const [path = '', search] = (request.url ?? '').split('?', 2);
    checkToken(request, search, hsToken);
    const [isKnown, kind, id = ''] = ROUTE.exec(path) ?? [];
    if (!isKnown) throw new Refusal(404, 'M_UNRECOGNIZED', 'There is no such route.');
    const method = kind === 'transactions' ? 'PUT' : kind ? 'GET' : 'POST';
    if (request.method !== method) refuseMethod(request, response, [method]);

    if (kind === 'rooms') throw Refusal.notFound('Botgate creates no rooms.');
    if (kind === 'users' && !(await handlers.queryUser(decode(id))))
      throw Refusal.notFound('There is no such bot.');
    if (kind !== 'transactions') return;
    // The transaction ID is not read: Synapse on SQLite starts again at 1, so only event IDs identify work.
    const { events } = asObject(await readJson(request, LIMITS.transactionBytes, 'The transaction'));
    if (!Array.isArray(events))
      throw new Refusal(400, 'M_BAD_JSON', 'The transaction has no list of events.');
    await handlers.receive(events);
  }

  return (request, response) =>
    void serve(request, response).then(
      () => sendJson(response, 200, {}),
      (error: unknown) => sendFailure(request, response, error, log),
    );
}
