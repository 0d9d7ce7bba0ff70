import express, { Router, type Express, type Request, type RequestHandler } from 'express';
import { answerFailures, bearerToken, readJson, refuseMethod, refuseRoute } from '../../support/http.ts';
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

function checkToken(request: Request, hsToken: string): void {
  const tokens = [bearerToken(request) ?? [], request.query.access_token ?? []].flat() as string[];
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

function only(method: string): RequestHandler {
  return (request, response, next) =>
    request.method === method ? next() : refuseMethod(request, response, [method]);
}

/** The paths capture nothing, as express would refuse an ID that it cannot decode even where none is needed. */
function appserviceRoutes(handlers: AppserviceHandlers): Router {
  return Router({ caseSensitive: true })
    .all(/^\/transactions\/[^/]+\/?$/, only('PUT'), async (request, response) => {
      // The transaction ID is not read: Synapse on SQLite starts again at 1, so only event IDs identify work.
      const { events } = asObject(await readJson(request, LIMITS.transactionBytes, 'The transaction'));
      if (!Array.isArray(events))
        throw new Refusal(400, 'M_BAD_JSON', 'The transaction has no list of events.');
      await handlers.receive(events);
      response.json({});
    })
    .all(/^\/users\/[^/]+\/?$/, only('GET'), async (request, response) => {
      const [, , userId = ''] = request.path.split('/');
      if (!(await handlers.queryUser(decode(userId)))) throw Refusal.notFound('There is no such bot.');
      response.json({});
    })
    .all(/^\/rooms\/[^/]+\/?$/, only('GET'), () => {
      throw Refusal.notFound('Botgate creates no rooms.');
    })
    .all('/ping', only('POST'), (_request, response) => void response.json({}));
}

/** Everything on the port that the homeserver calls. Old homeservers leave out the prefix. */
export function appserviceListener(hsToken: string, handlers: AppserviceHandlers, log: Logger): Express {
  const routes = appserviceRoutes(handlers);
  return express()
    .disable('x-powered-by')
    .disable('etag')
    .enable('case sensitive routing')
    .use((request, _response, next) => {
      checkToken(request, hsToken);
      next();
    })
    .use('/_matrix/app/v1', routes)
    .use(routes)
    .use(refuseRoute)
    .use(answerFailures(log));
}
