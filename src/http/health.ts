import { setTimeout as sleep } from 'node:timers/promises';
import { Router } from 'express';
import { QUEUES } from '../model/jobs.ts';
import type { Database } from '../store/database.ts';
import { measureQueues } from '../store/lanes.ts';
import { countTimers } from '../store/timers.ts';
import type { Metrics } from '../support/metrics.ts';
import { Refusal } from '../support/refusal.ts';

// Less than the chart's probe waits.
const READY_MS = 2500;

/** The routes for Kubernetes and Prometheus. They take no token. */
export function healthRoutes(db: Database, metrics: Metrics): Router {
  async function measure(): Promise<void> {
    const depths = await measureQueues(db).catch(() => undefined);
    metrics.databaseUp.set(depths ? 1 : 0);
    if (depths)
      await countTimers(db).then(
        (count) => metrics.timers.set(count),
        () => undefined,
      );
    for (const queue of depths ? QUEUES : []) {
      const depth = depths?.find((row) => row.queue === queue);
      metrics.queueJobs.set({ queue }, depth?.jobs ?? 0);
      metrics.queueAge.set({ queue }, depth?.oldestSeconds ?? 0);
    }
  }
  // Scrapes that come together share one query, so they cannot take the queue's connections.
  let measuring: Promise<void> | undefined;
  let checking: Promise<boolean> | undefined;

  return Router()
    .get('/healthz', (_request, response) => void response.json({ status: 'ok' }))
    .get('/readyz', async (_request, response) => {
      const isReady = await Promise.race([
        (checking ??= db.isReady().finally(() => (checking = undefined))),
        sleep(READY_MS, false, { ref: false }),
      ]);
      if (!isReady) throw new Refusal(503, 'BOTGATE_NOT_READY', 'The database is unavailable.');
      response.json({ status: 'ok' });
    })
    .get('/metrics', async (_request, response) => {
      await (measuring ??= measure().finally(() => (measuring = undefined)));
      response.type(metrics.registry.contentType).send(await metrics.registry.metrics());
    });
}
