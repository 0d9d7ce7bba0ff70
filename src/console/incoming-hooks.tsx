import type { VNode } from 'preact';
import { useRef, useState } from 'preact/hooks';
import type { BotView, HookView, SavedHookView } from '../http/responses.ts';
import { HOOK_FORMATS } from '../model/hook.ts';
import { urlPath } from '../support/paths.ts';
import { call } from './api.ts';
import { usePaged, useTask } from './hooks.ts';
import { NewSecret } from './new-secret.tsx';
import { Outcome } from './outcome.tsx';
import { Place } from './place.tsx';
import { RoomPicker } from './room-picker.tsx';
import { useUnsaved } from './unsaved.ts';
import { LastResult, onFields, Table } from './widgets.tsx';

type Fields = Partial<Record<string, string>>;

function HookForm({ bot, onSubmit }: { bot: BotView; onSubmit: (fields: Fields) => void }): VNode {
  const [format, setFormat] = useState<string>(HOOK_FORMATS[0]);
  const template = useRef<HTMLTextAreaElement>(null);
  useUnsaved(() => Boolean(template.current?.value));
  return (
    <form class="fields" onSubmit={onFields(onSubmit)}>
      <label>
        Name
        <input name="name" placeholder="alerts" autocomplete="off" required />
      </label>
      <RoomPicker bot={bot} name="room" />
      <label>
        Format
        <select name="format" value={format} onChange={(event) => setFormat(event.currentTarget.value)}>
          {HOOK_FORMATS.map((name) => (
            <option key={name}>{name}</option>
          ))}
        </select>
      </label>
      {format === 'json' && (
        <label class="wide">
          Template (optional)
          <textarea
            ref={template}
            name="template"
            rows={3}
            spellcheck={false}
            placeholder="**{{ body.title }}**"
          />
        </label>
      )}
      <p class="row wide quiet">
        <button class="primary">Create hook</button> Whoever has its URL can post to the room as this bot.
      </p>
    </form>
  );
}

export function IncomingHooks({ bot }: { bot: BotView }): VNode {
  const path = urlPath`/bots/${bot.id}/hooks`;
  const paged = usePaged<HookView>(`${path}?limit=100`, 2000);
  const task = useTask<void>();
  // Not the task's result, which deleting another hook would clear before this URL is copied.
  const [saved, setSaved] = useState<SavedHookView>();
  const create = ({ name = '', room = '', ...fields }: Fields): void => {
    const isTaken = paged.data?.items.some((hook) => hook.name === name.trim());
    if (isTaken && !confirm(`There already is a hook ${name.trim()}. Replace it? It keeps its URL.`)) return;
    task.run(async () => {
      setSaved(
        await call<SavedHookView>('PUT', path + urlPath`/${name.trim()}`, { ...fields, room: room.trim() }),
      );
      paged.reload();
    });
  };
  const remove = ({ name }: HookView): void => {
    if (!confirm(`Delete the hook ${name}? Its URL stops working at once.`)) return;
    task.run(async () => {
      await call('DELETE', path + urlPath`/${name}`);
      setSaved((shown) => (shown?.name === name ? undefined : shown));
      paged.reload();
    });
  };
  return (
    <>
      {saved?.url ? (
        <NewSecret
          noun="URL"
          recovery="Saving the hook again under this name shows the same URL."
          value={saved.url}
          onDone={() => setSaved(undefined)}
        />
      ) : (
        <HookForm key={saved} bot={bot} onSubmit={create} />
      )}
      <Outcome
        task={{
          result: saved?.url === null && `${saved.name} is saved. Its URL stays as it was.`,
          error: task.error,
        }}
      />
      <Table
        paged={paged}
        columns={['Name', 'Room', 'Format', 'Last result', 'Action']}
        empty="This bot has no hooks."
      >
        {(hook) => (
          <tr key={hook.name}>
            <td class="name">{hook.name}</td>
            <td class="place">
              <Place botId={bot.id} roomId={hook.room_id} />
            </td>
            <td class="name">
              {hook.format}
              {hook.template !== null && (
                <details>
                  <summary>Template</summary>
                  <pre>{hook.template}</pre>
                </details>
              )}
            </td>
            <td class="result">
              <LastResult last={hook.last} none="No request yet" />
              {hook.waiting > 0 && (
                <div>
                  <a href={`#/bots/${bot.id}/jobs`}>{hook.waiting} waiting</a>
                </div>
              )}
            </td>
            <td class="actions">
              <button onClick={() => remove(hook)}>Delete</button>
            </td>
          </tr>
        )}
      </Table>
    </>
  );
}
