import { Router } from 'express';
import { bearerToken, methodNotAllowed, readJson } from '../support/http.ts';
import { asObject } from '../support/json.ts';
import { LIMITS } from '../support/limits.ts';
import { Refusal } from '../support/refusal.ts';
import { tokensMatch } from '../support/secrets.ts';

export interface AppserviceHandlers {
  /** Resolves once the events' effects are committed. */
  receive(events: readonly unknown[]): Promise<void>;
  /** Whether the user is a bot, which then exists on the homeserver. */
  queryUser(userId: string): Promise<boolean>;
}

const PREFIX = '/_matrix/app/v1';

/** The routes that the homeserver calls. */
export function appserviceRoutes(hsToken: string, handlers: AppserviceHandlers): Router {
  const router = Router();
  // Old homeservers call the routes without the prefix.
  const paths = (path: string): string[] => [PREFIX + path, path];

  router.use((request, _response, next) => {
    const tokens = [bearerToken(request), request.query.access_token].filter((token) => token !== undefined);
    if (tokens.length === 0)
      throw new Refusal(401, 'M_MISSING_TOKEN', "The registration's hs_token is missing.");
    if (!tokens.every((token) => typeof token === 'string' && tokensMatch(token, hsToken))) {
      throw new Refusal(403, 'M_FORBIDDEN', "This is not the registration's hs_token.");
    }
    next();
  });

  // The transaction ID is not read: Synapse on SQLite starts again at 1, so only event IDs identify work.
  router
    .route(paths('/transactions/:id'))
    .put(async (request, response) => {
      const { events } = asObject(await readJson(request, LIMITS.transactionBytes, 'The transaction'));
      if (!Array.isArray(events))
        throw new Refusal(400, 'M_BAD_JSON', 'The transaction has no list of events.');
      await handlers.receive(events);
      response.json({});
    })
    .all(methodNotAllowed);

  router
    .route(`${PREFIX}/ping`)
    .post((_request, response) => void response.json({}))
    .all(methodNotAllowed);

  router
    .route(paths('/users/:id'))
    .get(async (request, response) => {
      if (!(await handlers.queryUser(String(request.params.id))))
        throw Refusal.notFound('There is no such bot.');
      response.json({});
    })
    .all(methodNotAllowed);

  router
    .route(paths('/rooms/:alias'))
    .get(() => {
      throw Refusal.notFound('Botgate creates no rooms.');
    })
    .all(methodNotAllowed);

  return router;
}
