import type { VNode } from 'preact';
import type { BotView } from '../http/responses.ts';
import { urlPath } from '../support/paths.ts';
import { call } from './api.ts';
import { Avatar } from './avatar.tsx';
import { useTask } from './hooks.ts';
import { Outcome } from './outcome.tsx';
import { WebhookSecret } from './webhook-secret.tsx';

interface Props {
  readonly bot: BotView;
  readonly onChange: () => void;
}

function EnableSwitch({ bot, onChange }: Props): VNode {
  const isEnabled = bot.manifest.enabled !== false;
  const task = useTask<void>();
  const turn = (): void =>
    task.run(() => call('PUT', urlPath`/bots/${bot.id}/enabled`, { enabled: !isEnabled }).then(onChange));
  return (
    <section class="card padded setting">
      <label class="row">
        <button class="switch" role="switch" aria-checked={isEnabled} onClick={turn} />
        <strong>Enabled</strong>
      </label>
      <p class="quiet">A disabled bot stays in its rooms, does nothing, and rejects invites.</p>
      <Outcome task={task} />
    </section>
  );
}

export function Settings({ bot, onChange }: Props): VNode {
  return (
    <>
      <EnableSwitch bot={bot} onChange={onChange} />
      <Avatar bot={bot} onChange={onChange} />
      {bot.manifest.webhook !== undefined && <WebhookSecret bot={bot} />}
      <p class="quiet">
        If you apply this bot's manifest from a file again, the file's <code>enabled</code> and{' '}
        <code>avatar_url</code> replace these, and so does its <code>webhook.secret</code> if it has one.
      </p>
    </>
  );
}
