import express, {
  Router,
  type Express,
  type NextFunction,
  type Request,
  type RequestHandler,
  type Response,
} from 'express';
import { groupBy } from '../support/collections.ts';
import { refuseMethod, sendFailure } from '../support/http.ts';
import { Refusal } from '../support/refusal.ts';
import { tokensMatch } from '../support/secrets.ts';
import { validate } from '../support/validate.ts';
import { actionOperations } from './backend/actions.ts';
import { botOperations } from './admin/bots.ts';
import { configOperations } from './admin/configs.ts';
import { consoleRoutes } from './admin/console.ts';
import { credentialOperations } from './admin/credentials.ts';
import { deviceOperations } from './admin/devices.ts';
import { healthRoutes } from './health.ts';
import { invocationOperations } from './admin/invocations.ts';
import { jobOperations } from './admin/jobs.ts';
import { manifestJsonSchema, openApiDocument } from './openapi.ts';
import { splitRoute, statusesOf, type Operation } from './operation.ts';
import type { AdminParts } from './parts.ts';
import { requireToken, unknownToken } from './requests.ts';
import { roomOperations } from './admin/rooms.ts';
import { tryOperation } from './admin/dry-run.ts';

const OPERATIONS = [
  ...botOperations,
  ...roomOperations,
  ...configOperations,
  ...credentialOperations,
  ...deviceOperations,
  tryOperation,
  ...invocationOperations,
  ...jobOperations,
  ...actionOperations,
];

async function authorize(parts: AdminParts, { access }: Operation, request: Request): Promise<void> {
  const token = requireToken(request);
  if (access) await access.check(parts, token, String(request.params.id));
  else if (!tokensMatch(token, parts.adminToken)) throw unknownToken();
}

function handlerOf(parts: AdminParts, operation: Operation): RequestHandler {
  return async (request, response) => {
    await authorize(parts, operation, request);
    const query = operation.query && validate(operation.query, { ...request.query }, 'The query');
    const body = await operation.body?.read?.(request);
    await parts.catalogue.refresh();
    const params = { id: '', room: '', token: '', job: '', ...request.params };
    response.status(statusesOf(operation)[0] ?? 200);
    const result = await operation.handle(parts, { params, query, body, request, response });
    if (!operation.result) response.end();
    else if (!response.headersSent) response.json(result);
  };
}

function apiRoutes(parts: AdminParts): Router {
  const api = Router().use((request, response, next) => {
    if (request.path.includes('%00')) throw Refusal.invalid('The path must not hold NUL.');
    response.set('cache-control', 'no-store');
    next();
  });
  const published = {
    '/openapi.json': () => openApiDocument(OPERATIONS),
    '/manifest.schema.json': manifestJsonSchema,
  };
  for (const [path, make] of Object.entries(published)) {
    let text: string | undefined;
    api.get(path, (_request, response) => void response.type('json').send((text ??= JSON.stringify(make()))));
  }
  for (const [path, operations] of groupBy(OPERATIONS, (operation) => [splitRoute(operation).path])) {
    const route = api.route(path.replace(/\{(\w+)\}/g, ':$1'));
    for (const operation of operations)
      route[splitRoute(operation).method.toLowerCase() as 'get'](handlerOf(parts, operation));
    const methods = operations.map((operation) => splitRoute(operation).method);
    route.all((request, response) => refuseMethod(request, response, methods));
  }
  return api;
}

/** Everything on the API port. */
export function adminApp(parts: AdminParts): Express {
  return express()
    .disable('x-powered-by')
    .disable('etag')
    .use(healthRoutes(parts))
    .use('/api/v1', apiRoutes(parts))
    .use(consoleRoutes())
    .use(() => {
      throw new Refusal(404, 'M_UNRECOGNIZED', 'There is no such route.');
    })
    .use((error: unknown, request: Request, response: Response, _next: NextFunction) =>
      sendFailure(request, response, error, parts.log),
    );
}
