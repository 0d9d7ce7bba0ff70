import type { VNode } from 'preact';
import { useEffect, useRef } from 'preact/hooks';
import type { BotView } from '../http/responses.ts';
import { asString } from '../support/json.ts';
import { describeBytes, LIMITS } from '../support/limits.ts';
import { urlPath } from '../support/paths.ts';
import { explain } from '../support/refusal.ts';
import { call, request } from './api.ts';
import { useTask } from './hooks.ts';
import { Outcome } from './outcome.tsx';

const MOST = describeBytes(LIMITS.avatarBytes);

/** An `img` cannot send the admin token, so the image is fetched and handed to it as a data: URL. */
async function readImage(route: string): Promise<string> {
  const blob = await (await request('GET', route)).blob();
  return new Promise((resolve, reject) => {
    const reader = new FileReader();
    reader.onload = () => resolve(reader.result as string);
    reader.onerror = () => reject(new Error('The browser cannot read it.'));
    reader.readAsDataURL(blob);
  });
}

function Picture({ route }: { route: string }): VNode {
  const { result, error, run } = useTask<string>();
  useEffect(() => run(() => readImage(route)), []);
  if (error) return <span class="quiet">The avatar cannot be shown. {explain(error)}</span>;
  return result ? <img class="avatar" src={result} alt="The bot's avatar" /> : <span class="avatar" />;
}

export function Avatar({ bot, onChange }: { bot: BotView; onChange: () => void }): VNode {
  const route = urlPath`/bots/${bot.id}/avatar`;
  const uri = asString(bot.manifest.avatar_url);
  const chooser = useRef<HTMLInputElement>(null);
  const task = useTask<string>();
  const upload = (input: HTMLInputElement): void => {
    const file = input.files?.[0];
    // Otherwise choosing the same file again would be no change.
    input.value = '';
    if (!file) return;
    task.run(async () => {
      if (file.size > LIMITS.avatarBytes)
        throw new Error(`${file.name} is larger than the limit of ${MOST}.`);
      await request('PUT', route, file);
      onChange();
      return 'The avatar is saved.';
    });
  };
  const remove = (): void => {
    if (!confirm(`Remove the avatar of ${bot.id}?`)) return;
    task.run(async () => {
      await call('DELETE', route);
      onChange();
      return 'The avatar is removed.';
    });
  };
  return (
    <section class="card padded setting">
      <h2>Avatar</h2>
      <p class="quiet">It can be a PNG, JPEG, GIF or WebP image of up to {MOST}.</p>
      <div class="row">
        {uri && <Picture key={uri} route={route} />}
        <input
          ref={chooser}
          type="file"
          accept="image/png,image/jpeg,image/gif,image/webp"
          hidden
          onChange={(event) => upload(event.currentTarget)}
        />
        <button disabled={task.isBusy} onClick={() => chooser.current?.click()}>
          Upload image
        </button>
        {uri && <button onClick={remove}>Remove</button>}
      </div>
      <Outcome task={task} />
    </section>
  );
}
