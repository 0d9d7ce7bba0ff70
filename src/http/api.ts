import express, {
  type ErrorRequestHandler,
  Router,
  type Express,
  type Request,
  type RequestHandler,
} from 'express';
import type { Catalogue } from '../engine/bots/catalogue.ts';
import { HomeserverError } from '../model/failure.ts';
import { groupBy } from '../support/collections.ts';
import { answerFailures, refuseMethod, refuseRoute } from '../support/http.ts';
import type { Logger } from '../support/log.ts';
import { Refusal } from '../support/refusal.ts';
import { tokensMatch } from '../support/secrets.ts';
import { validate } from '../support/validate.ts';
import { consoleRoutes } from './admin/console.ts';
import { manifestJsonSchema, openApiDocument } from './openapi.ts';
import { type Operation, splitRoute, statusesOf } from './operation.ts';
import { requireToken, unknownToken } from './requests.ts';

async function authorize(adminToken: string, { access }: Operation, request: Request): Promise<void> {
  const token = requireToken(request);
  if (access) await access.check(token, String(request.params.id));
  else if (!tokensMatch(token, adminToken))
    throw unknownToken(
      token.startsWith('bgt_') ? 'This route takes the admin token, and no bot token.' : undefined,
    );
}

function handlerOf(operation: Operation, adminToken: string, catalogue: Catalogue): RequestHandler {
  return async (request, response) => {
    await authorize(adminToken, operation, request);
    const query = operation.query && validate(operation.query, { ...request.query }, 'The query');
    const body = await operation.body?.read?.(request);
    await catalogue.refresh();
    const params = { id: '', room: '', token: '', job: '', timer: '', name: '', ...request.params };
    response.status(statusesOf(operation)[0] ?? 200);
    const result = await operation.handle({ params, query, body, request, response });
    if (!operation.result) response.end();
    else if (!response.headersSent) response.json(result);
  };
}

/** The operations, and the documents that describe them. */
export function apiRoutes(all: readonly Operation[], adminToken: string, catalogue: Catalogue): Router {
  const api = Router().use((request, response, next) => {
    if (request.path.includes('%00')) throw Refusal.invalid('The path must not hold NUL.');
    response.set('cache-control', 'no-store');
    next();
  });
  const published = {
    '/openapi.json': () => openApiDocument(all),
    '/manifest.schema.json': manifestJsonSchema,
  };
  for (const [path, make] of Object.entries(published)) {
    let text: string | undefined;
    api.get(path, (_request, response) => void response.type('json').send((text ??= JSON.stringify(make()))));
  }
  for (const [path, operations] of groupBy(all, (operation) => [splitRoute(operation).path])) {
    const route = api.route(path.replace(/\{(\w+)\}/g, ':$1'));
    for (const operation of operations)
      route[splitRoute(operation).method.toLowerCase() as 'get'](handlerOf(operation, adminToken, catalogue));
    const methods = operations.map((operation) => splitRoute(operation).method);
    route.all((request, response) => refuseMethod(request, response, methods));
  }
  return api;
}

const passOnRefusals: ErrorRequestHandler = (error: unknown, _request, _response, next) =>
  next(error instanceof HomeserverError ? error.toRefusal() : error);

/** Everything on the API port. */
export function apiApp(
  api: Router,
  matrix: Router,
  hooks: RequestHandler,
  health: Router,
  log: Logger,
): Express {
  return express()
    .disable('x-powered-by')
    .disable('etag')
    .use('/_matrix', matrix)
    .use('/hooks', hooks)
    .use(health)
    .use('/api/v1', api)
    .use(consoleRoutes())
    .use(refuseRoute)
    .use(passOnRefusals)
    .use(answerFailures(log));
}
