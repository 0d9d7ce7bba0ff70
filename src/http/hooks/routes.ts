import type { Request, RequestHandler, Response } from 'express';
import type { BodyPlanner } from '../../engine/delivery/body-planner.ts';
import type { Hooks } from '../../engine/delivery/hooks.ts';
import type { Hook, HookFormat } from '../../model/hook.ts';
import { readBody, refuseMethod } from '../../support/http.ts';
import type { LargeItems } from '../../support/large-items.ts';
import { describeBytes, LIMITS } from '../../support/limits.ts';
import type { Logger } from '../../support/log.ts';
import { Refusal } from '../../support/refusal.ts';
import { ANSWERS } from './answers.ts';
import { readMultipart } from './multipart.ts';

// The path is matched here and errors are answered here, as express's errors and the shared handler both quote it.
const PATH = /^\/([\w.~-]{16,200})(\/slack)?\/?$/;
const METHODS = ['POST', 'PUT'];
const RETRY_AFTER_S = 5;

/** Never a 429, at which Alertmanager gives an alert up. */
const tryLater = (why: string): Refusal => new Refusal(503, 'M_UNKNOWN', `${why} Try again.`);

/** Takes the requests below `/hooks`. */
export function hookRoutes(
  hooks: Hooks,
  planner: BodyPlanner,
  largeItems: LargeItems,
  log: Logger,
): RequestHandler {
  const running = new Map<string, number>();

  async function counted<T>(key: string, work: () => Promise<T>): Promise<T> {
    const count = running.get(key) ?? 0;
    if (count >= LIMITS.hookRequestsAtOnce)
      throw tryLater(`The hook has reached the limit of ${LIMITS.hookRequestsAtOnce} requests at once.`);
    running.set(key, count + 1);
    try {
      return await work();
    } finally {
      const left = (running.get(key) ?? 1) - 1;
      if (left > 0) running.set(key, left);
      else running.delete(key);
    }
  }

  /** Commits the request's message, and returns the ID of its record. */
  function take(hook: Hook, format: HookFormat, request: Request): Promise<string> {
    // A hook takes its own turns, so that a flood of it keeps none of its bot's other work waiting.
    const key = `${hook.botId}/${hook.name}`;
    return counted(key, () =>
      largeItems.during(key, async (awaitRoom) => {
        const bytes = await readBody(request, LIMITS.hookBytes, 'The body', awaitRoom);
        const contentType = request.get('content-type') ?? '';
        const parts = /^multipart\//i.test(contentType) ? await readMultipart(contentType, bytes) : undefined;
        const body = { kind: 'hook', format, template: hook.template, contentType, bytes, parts } as const;
        const { tasks, warning } = await planner.planHook(key, body);
        return hooks.post(hook, tasks, warning).catch((error: unknown) => {
          throw error instanceof Refusal ? Refusal.forbidden(error.message) : error;
        });
      }),
    );
  }

  function refuse(response: Response, format: HookFormat, refusal: Refusal): void {
    if (refusal.status === 503) response.set('retry-after', String(RETRY_AFTER_S));
    ANSWERS[format].refused(response.status(refusal.status), refusal);
  }

  return async (request, response) => {
    const [, token, slackSuffix] = PATH.exec(request.path) ?? [];
    let hook: Hook | undefined;
    let format: HookFormat = 'slack';
    response.set({ 'cache-control': 'no-store', 'x-content-type-options': 'nosniff' });
    try {
      // Before the lookup, so that a link preview of the URL tells nothing and is not the hook's last result.
      if (!METHODS.includes(request.method)) refuseMethod(request, response, METHODS);
      const found = token ? await hooks.find(token) : undefined;
      if (!found || (slackSuffix && found.format !== 'discord'))
        throw Refusal.notFound('There is no such hook.');
      [hook, format] = [found, slackSuffix ? 'slack' : found.format];
      if (found.isFull)
        throw tryLater(
          `The hook has reached the limit of ${LIMITS.queuedJobs} messages or ${describeBytes(LIMITS.hookQueueBytes)} that may wait.`,
        );
      ANSWERS[format].taken(response, request, await take(hook, format, request));
    } catch (error) {
      if (error instanceof Refusal) {
        if (hook) await hooks.noteRefusal(hook, error.message);
        return refuse(response, format, error);
      }
      log.error({ err: error, bot: hook?.botId, hook: hook?.name }, 'a request to a hook failed');
      refuse(response, format, tryLater('The message was not stored; the gateway log says why.'));
    }
  };
}
