// The thread in which large or costly bodies are planned.
import { parentPort } from 'node:worker_threads';
import { planBody } from '../../language/actions/body.ts';
import { Renderer } from '../../language/actions/renderer.ts';
import { Refusal } from '../../support/refusal.ts';
import type { BodyRequest, BodyResult } from './body-planner.ts';

function carryOut({ body, renderMs }: BodyRequest): BodyResult {
  try {
    return { plan: planBody(body, new Renderer(renderMs)) };
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    return {
      status: error.status,
      refusal: { errcode: error.errcode, error: error.message, issues: error.issues },
    };
  }
}

parentPort?.on('message', (order: BodyRequest) => parentPort?.postMessage(carryOut(order)));
