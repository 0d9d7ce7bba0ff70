import { once } from 'node:events';
import type { Worker } from 'node:worker_threads';
import pLimit from 'p-limit';
import { planBody, type ActionBody, type Plan } from '../../language/actions/body.ts';
import { Renderer } from '../../language/actions/renderer.ts';
import type { HookBody } from '../../language/hooks/payload.ts';
import { type HookPlan, planHook } from '../../language/hooks/plan.ts';
import { Budget } from '../../support/budget.ts';
import type { JsonObject } from '../../support/json.ts';
import { LIMITS } from '../../support/limits.ts';
import { explain, Refusal } from '../../support/refusal.ts';
import { KeyedLimit } from '../../support/keyed-limit.ts';
import { startWorker } from '../../support/worker.ts';

type AnyBody = ActionBody | HookBody;
type AnyPlan = Plan | HookPlan;

export interface BodyRequest {
  readonly body: AnyBody;
  readonly renderMs: number;
}

export type BodyResult =
  { readonly plan: AnyPlan } | { readonly status: number; readonly refusal: JsonObject };

const SMALL_BYTES = 16 * 1024;
// A byte of mrkdwn can become twenty of HTML.
const SMALL_HOOK_BYTES = 8 * 1024;
const HEAP_MB = 256;
const ORDER_MS = 60_000;
const IDLE_MS = 30_000;

/** Undefined if the body is large, or takes more than a slice of time to render. */
function planAtOnce<Body extends AnyBody, Result>(
  body: Body,
  plan: (body: Body, renderer: Renderer) => Result,
): Result | undefined {
  if (body.bytes.length > SMALL_BYTES) return undefined;
  const renderer = new Renderer(Budget.SLICE_MS);
  const result = plan(body, renderer);
  return renderer.ranOut ? undefined : result;
}

/** Plans what backends and hooks' senders send. What is large, or slow to render, goes to a thread, where the bots take turns. */
export class BodyPlanner {
  private worker: Worker | undefined;
  private idle: NodeJS.Timeout | undefined;
  private readonly botTurns = new KeyedLimit();
  private readonly threadTurns = pLimit(1);

  /** Throws a refusal if the body is of no use. */
  async plan(botId: string, body: ActionBody): Promise<Plan> {
    return planAtOnce(body, planBody) ?? (await this.inThread<Plan>(botId, body));
  }

  /** The same for a request to a hook. Each `key` takes turns of its own. */
  async planHook(key: string, body: HookBody): Promise<HookPlan> {
    // A template has its own time limit, and so has reading a picture's size. Neither fits into a slice.
    const isSlow =
      body.bytes.length > SMALL_HOOK_BYTES || body.template !== null || (body.parts?.files.length ?? 0) > 0;
    return (isSlow ? undefined : planAtOnce(body, planHook)) ?? (await this.inThread<HookPlan>(key, body));
  }

  async close(): Promise<void> {
    const { worker } = this;
    this.worker = undefined;
    clearTimeout(this.idle);
    await worker?.terminate();
  }

  private async inThread<Result extends AnyPlan>(key: string, body: AnyBody): Promise<Result> {
    const result = await this.botTurns.run(key, () =>
      this.threadTurns(() =>
        // If rendering took all the thread's memory, the answer still goes out as it was written.
        this.order({ body, renderMs: LIMITS.renderMs }).catch(() => this.order({ body, renderMs: 0 })),
      ),
    );
    if ('plan' in result) return result.plan as Result;
    throw Refusal.fromResponse(result.status, result.refusal);
  }

  private async order(order: BodyRequest): Promise<BodyResult> {
    clearTimeout(this.idle);
    const resourceLimits = { maxOldGenerationSizeMb: HEAP_MB };
    const worker = (this.worker ??= startWorker('body-worker', import.meta.url, { resourceLimits }).on(
      'error',
      () => undefined,
    ));
    try {
      worker.postMessage(order);
      const [result] = (await once(worker, 'message', { signal: AbortSignal.timeout(ORDER_MS) })) as [
        BodyResult,
      ];
      this.idle = setTimeout(() => void this.close(), IDLE_MS).unref();
      return result;
    } catch (error) {
      await this.close();
      throw Refusal.tooLarge(`It is too costly to read: ${explain(error)}.`);
    }
  }
}
