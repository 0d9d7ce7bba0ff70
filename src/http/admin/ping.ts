import type { LargeItems } from '../../support/large-items.ts';
import type { WebhookClient } from '../../engine/delivery/webhook-client.ts';
import type { Catalogue } from '../../engine/bots/catalogue.ts';
import { newId } from '../../support/ids.ts';
import { operation, type Operation } from '../operation.ts';
import { pingView } from '../responses.ts';

export function pingOperations(
  catalogue: Catalogue,
  webhooks: WebhookClient,
  largeItems: LargeItems,
): Operation[] {
  return [
    operation({
      id: 'pingBackend',
      route: 'POST /bots/{id}/ping',
      summary: "Send a ping to the bot's backend",
      result: pingView,
      async handle({ params }) {
        const started = performance.now();
        const ping = { id: newId('ping'), type: 'ping', timestamp: new Date().toISOString(), data: {} };
        const result = await largeItems.during(params.id, (awaitRoom) =>
          webhooks.call(catalogue.get(params.id), ping, { awaitRoom }),
        );
        return {
          ok: result.kind === 'answered',
          status: result.status ?? null,
          error: result.kind === 'failed' ? result.error : null,
          duration_ms: Math.round(performance.now() - started),
        };
      },
    }),
  ];
}
