// The thread in which large or costly bodies are planned.
import { parentPort } from 'node:worker_threads';
import { planBody } from '../../language/actions/body.ts';
import { Renderer } from '../../language/actions/renderer.ts';
import { planHook } from '../../language/hooks/plan.ts';
import { Refusal } from '../../support/refusal.ts';
import type { BodyRequest, BodyResult } from './body-planner.ts';

function carryOut({ body, renderMs }: BodyRequest): BodyResult {
  try {
    const renderer = new Renderer(renderMs);
    return { plan: body.kind === 'hook' ? planHook(body, renderer) : planBody(body, renderer) };
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    return {
      status: error.status,
      refusal: { errcode: error.errcode, error: error.message, issues: error.issues },
    };
  }
}

parentPort?.on('message', (order: BodyRequest) => parentPort?.postMessage(carryOut(order)));
