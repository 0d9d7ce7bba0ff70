import type { VNode } from 'preact';
import type { BotView } from '../http/responses.ts';
import { urlPath } from '../support/paths.ts';
import { call } from './api.ts';
import { useTask } from './hooks.ts';
import { NewSecret } from './new-secret.tsx';
import { Outcome } from './outcome.tsx';
import { onFields } from './widgets.tsx';

const OVERLAPS_S = new Map([
  ['in a day', 86_400],
  ['in a week', 604_800],
  ['in an hour', 3600],
  ['at once', 0],
]);

export function WebhookSecret({ bot }: { bot: BotView }): VNode {
  const task = useTask<{ webhook_secret: string }>();
  const rotate = onFields(({ end = '' }) => {
    if (confirm(`Rotate the webhook secret of ${bot.id}? The old one stops signing ${end}.`))
      task.run(() => call('POST', urlPath`/bots/${bot.id}/secret`, { overlap_s: OVERLAPS_S.get(end) }));
  });
  return (
    <section class="card padded setting">
      <h2>Webhook secret</h2>
      <p class="quiet">
        Webhooks are signed with both secrets until the old one stops. Give the new one to the backend before
        then.
      </p>
      {task.result ? (
        <NewSecret noun="secret" value={task.result.webhook_secret} onDone={task.clear} />
      ) : (
        <form class="row" onSubmit={rotate}>
          <label class="row">
            The old one stops
            <select name="end">
              {[...OVERLAPS_S.keys()].map((end) => (
                <option key={end}>{end}</option>
              ))}
            </select>
          </label>
          <button>Rotate secret</button>
        </form>
      )}
      <Outcome task={{ error: task.error }} />
    </section>
  );
}
