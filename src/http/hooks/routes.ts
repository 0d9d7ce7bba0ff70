import { setTimeout as sleep } from 'node:timers/promises';
import type { Request, RequestHandler, Response } from 'express';
import type { BodyPlanner } from '../../engine/delivery/body-planner.ts';
import type { Hooks } from '../../engine/delivery/hooks.ts';
import type { Hook, HookFormat } from '../../model/hook.ts';
import type { FoundHook } from '../../store/hooks.ts';
import { Allowance } from '../../support/allowance.ts';
import { readBody, refuseMethod } from '../../support/http.ts';
import type { LargeItems } from '../../support/large-items.ts';
import { describeBytes, LIMITS } from '../../support/limits.ts';
import type { Logger } from '../../support/log.ts';
import { Refusal } from '../../support/refusal.ts';
import { Tally } from '../../support/tally.ts';
import { ANSWERS } from './answers.ts';
import { readMultipart } from './multipart.ts';

// The path is matched here and errors are answered here, as express's errors and the shared handler both quote it.
const PATH = /^\/([\w.~-]{16,200})(\/slack)?\/?$/;
const METHODS = ['POST', 'PUT'];
const RETRY_AFTER_S = 5;
// For a sender that tries again at once.
const REFUSAL_PAUSE_MS = 1000;

/** Never a 429, at which Alertmanager gives an alert up. */
const tryLater = (why: string): Refusal => new Refusal(503, 'M_UNKNOWN', `${why} Try again.`);

/** Takes the requests below `/hooks`. */
export function hookRoutes(
  hooks: Hooks,
  planner: BodyPlanner,
  largeItems: LargeItems,
  log: Logger,
): RequestHandler {
  const running = new Tally();
  const allowance = new Allowance(LIMITS.hookRequestsPerSecond, LIMITS.hookBurst);

  /** A flood is slowed down, or it would take all of the process's time. That loses nothing, which a refusal might. */
  async function paced<T>(key: string, work: () => Promise<T>): Promise<T> {
    if (running.of(key) >= LIMITS.hookRequestsAtOnce) {
      await sleep(REFUSAL_PAUSE_MS);
      throw tryLater(`The hook has reached the limit of ${LIMITS.hookRequestsAtOnce} requests at once.`);
    }
    return running.during(key, async () => {
      const waitMs = allowance.take(key);
      if (waitMs > 0) await sleep(waitMs);
      return work();
    });
  }

  /** Commits the request's message, and returns the ID of its record. */
  function take(hook: FoundHook, format: HookFormat, request: Request): Promise<string> {
    // A hook takes its own turns, so that a flood of it keeps none of its bot's other work waiting.
    const key = `${hook.botId}/${hook.name}`;
    return paced(key, () =>
      largeItems.during(key, async (awaitRoom) => {
        if (hook.isFull)
          throw tryLater(
            `The hook has reached the limit of ${LIMITS.queuedJobs} messages or ${describeBytes(LIMITS.hookQueueBytes)} that may wait.`,
          );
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
      ANSWERS[format].taken(response, request, await take(found, format, request));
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
