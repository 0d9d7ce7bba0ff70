import { type Request, type RequestHandler, Router } from 'express';
import type { Catalogue } from '../../../engine/bots/catalogue.ts';
import { type Permission, requirePermission } from '../../../engine/bots/permissions.ts';
import { isInRoom } from '../../../engine/delivery/action-changes.ts';
import type { Query } from '../../../matrix/client.ts';
import type { Homeserver } from '../../../matrix/homeserver.ts';
import { DEVICE_ACCOUNT_DATA } from '../../../matrix/keys.ts';
import { Refusal } from '../../../support/refusal.ts';
import { quote } from '../../../support/text.ts';
import { requireToken } from '../../requests.ts';
import type { RequestLimit } from '../request-limit.ts';
import type { BackendTokens, Caller } from '../tokens.ts';
import type { MatrixCall, MatrixHandlers } from './handlers.ts';
import { type Handling, MATRIX_ROUTES, type MatrixRoute } from './table.ts';

const VERSIONS_MS = 60_000;

// These only read, so they can be on their way to the homeserver while the database confirms the token.
const EARLY: readonly Handling[] = ['read', 'readEvents'];

function passes(check: () => unknown): boolean {
  try {
    check();
    return true;
  } catch {
    return false;
  }
}

function tokenOf(request: Request): string {
  const { access_token: inQuery } = request.query;
  return typeof inQuery === 'string' && !request.headers.authorization ? inQuery : requireToken(request);
}

/** Values are escaped again on their way out, but a proxy before the homeserver may undo that and resolve the dots. */
function checkSegments(params: MatrixCall['params']): void {
  for (const [name, value = ''] of Object.entries(params)) {
    if (/(^|[/\\])\.\.?($|[/\\;])|\0/.test(value) || value.length > 1000)
      throw Refusal.invalid(
        `The ${name} in the path must be short, and hold no NUL and no . or .. between slashes.`,
      );
  }
}

function checkReach(
  catalogue: Catalogue,
  { bot, invocation }: Caller,
  { room, self, type }: MatrixCall['params'],
): void {
  if (self !== undefined && self !== bot.userId)
    throw Refusal.forbidden(`This token acts as ${bot.userId}, and as nobody else.`);
  if (self !== undefined && type === DEVICE_ACCOUNT_DATA)
    throw Refusal.forbidden(`The account data ${type} is the gateway's own.`);
  if (room === undefined) return;
  if (room.startsWith('#'))
    throw Refusal.invalid(`This route takes a room's ID. Look ${quote(room)} up with /directory/room first.`);
  if (invocation && !catalogue.upgrades.allIds(invocation.roomId).includes(room))
    requirePermission(bot, 'rooms', "With a callback token, any room but the invocation's own");
  if (!isInRoom(catalogue, bot.id, room))
    throw Refusal.forbidden(`The bot ${bot.id} is not in the room ${quote(room)}.`);
}

/** Serves the routes of the table. What reaches the homeserver is built anew from the parts that the table names. */
export function matrixRoutes(
  catalogue: Catalogue,
  homeserver: Homeserver,
  tokens: BackendTokens,
  limit: RequestLimit,
  handlers: MatrixHandlers,
): Router {
  const handlerOf = (
    needs: Permission | 'none',
    [route, handling, passed = []]: MatrixRoute,
  ): RequestHandler => {
    const [method = '', template = ''] = route.split(' ');
    const what = `${method} /_matrix${template.replace(/:(\w+)/g, '{$1}')}`;
    const check = (caller: Caller, params: MatrixCall['params']): Caller => {
      if (needs !== 'none') requirePermission(caller.bot, needs, what);
      checkSegments(params);
      checkReach(catalogue, caller, params);
      return caller;
    };
    return async (request, response) => {
      const [token, params, given] = [
        tokenOf(request),
        request.params as MatrixCall['params'],
        request.query as Query,
      ];
      const path = `/_matrix${template.replace(/:(\w+)/g, (_, name: string) => encodeURIComponent(params[name] ?? ''))}`;
      const query = Object.fromEntries(
        passed.filter((name) => name in given).map((name) => [name, given[name]]),
      );
      // With a token that it has seen, the limit comes first, so that a flood does not reach the database.
      const recalled = tokens.recall(token);
      const known = recalled ?? (await tokens.identify(token));
      await limit.admit(known.bot, async () => {
        const verify = async (): Promise<Caller> =>
          check(recalled ? await tokens.identify(token) : known, params);
        const isEarly = recalled && EARLY.includes(handling) && passes(() => check(recalled, params));
        const caller = isEarly ? { ...recalled, verify } : await verify();
        const result = await handlers[handling]({
          ...caller,
          method,
          path,
          template,
          params,
          query,
          request,
          response,
        });
        if (result !== undefined) response.json(result);
      });
    };
  };

  const router = Router({ caseSensitive: true }).use((_request, response, next) => {
    response.set('cache-control', 'no-store');
    next();
  });
  let versions: { readonly list: Promise<unknown[]>; readonly until: number } | undefined;
  router.get('/client/versions', async (_request, response) => {
    // Anyone may ask, so the homeserver is asked only now and then.
    if (!versions || versions.until < Date.now())
      versions = { list: homeserver.versions(), until: Date.now() + VERSIONS_MS };
    const list = await versions.list.catch((error: unknown) => {
      versions = undefined;
      throw error;
    });
    response.json({ versions: list, unstable_features: {} });
  });
  for (const [needs, routes] of Object.entries(MATRIX_ROUTES)) {
    for (const route of routes) {
      const [method = '', template = ''] = route[0].split(' ');
      const paths = [...new Set([template, template.replace('/v3/', '/r0/')])];
      router[method.toLowerCase() as 'get'](paths, handlerOf(needs as Permission | 'none', route));
    }
  }
  return router.use(() => {
    throw new Refusal(
      404,
      'M_UNRECOGNIZED',
      'The gateway serves only a part of the Matrix API, and this route is not in it.',
    );
  });
}
