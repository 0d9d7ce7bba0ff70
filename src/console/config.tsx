import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import type { BotView, SavedConfigView } from '../http/responses.ts';
import { urlPath } from '../support/paths.ts';
import { call, putYaml, request } from './api.ts';
import { ConfigHistory } from './config-history.tsx';
import { Editor, type Saved } from './editor.tsx';
import { useLoaded, useTask } from './hooks.ts';
import { Outcome } from './outcome.tsx';
import { Place } from './place.tsx';
import { RoomPicker } from './room-picker.tsx';
import { mayDropEdits } from './unsaved.ts';
import { Await, onFields, Yaml } from './widgets.tsx';

function MergedConfig({ route }: { route: string }): VNode {
  const loaded = useLoaded<object>(`${route}?merged=true`, 10_000);
  return (
    <details class="card padded">
      <summary>The whole config in this room</summary>
      <Await loaded={loaded}>{(config) => <Yaml value={config} />}</Await>
    </details>
  );
}

/** The editor and the history of the bot's own config or, with a room, of its override there. */
function Layer({ bot, room }: { bot: BotView; room: string }): VNode {
  const route = room ? urlPath`/bots/${bot.id}/rooms/${room}/config` : urlPath`/bots/${bot.id}/config`;
  // As keys, these load anew what a write has outdated. The editor knows of its own.
  const [saves, setSaves] = useState(0);
  const [resets, setResets] = useState(0);
  const task = useTask<string>();

  const load = async (): Promise<{ text: string; revision?: string }> => {
    const response = await request('GET', route, undefined, { accept: 'application/yaml' });
    return { text: await response.text(), revision: response.headers.get('etag') ?? undefined };
  };
  const save = async (text: string, known?: string): Promise<Saved> => {
    const { revision, warnings } = await putYaml<SavedConfigView>(route, text, known);
    setSaves((count) => count + 1);
    task.clear();
    return {
      revision: String(revision),
      warnings,
      note: `The config is at revision ${revision}, and in force.`,
    };
  };
  const reset = (question: string, write: () => Promise<string>): void => {
    if (confirm(question) && mayDropEdits())
      task.run(async () => {
        const note = await write();
        setResets((count) => count + 1);
        return note;
      });
  };
  const rollBack = (revision: number): void =>
    reset(`Roll back to revision ${revision}? It is in force at once.`, async () => {
      const { warnings } = await call<SavedConfigView>('POST', `${route}/rollback`, { revision });
      const notes = warnings.map(({ path, message }) => `Warning for ${path}: ${message}.`);
      return [`The config is rolled back to revision ${revision}.`, ...notes].join(' ');
    });
  const remove = (): void =>
    reset("Remove this override? The bot's own config then applies in the room.", async () => {
      await call('DELETE', route);
      return 'The override is removed.';
    });

  return (
    <>
      {room ? (
        <div class="row spread layer">
          <h2>
            The override in <Place botId={bot.id} roomId={room} />
          </h2>
          <button onClick={remove}>Remove override</button>
        </div>
      ) : (
        <h2 class="layer">The bot's own config</h2>
      )}
      <Editor key={`editor ${resets}`} label="Config" load={load} save={save} />
      {room && <MergedConfig key={`merged ${saves + resets}`} route={route} />}
      <h2>History</h2>
      <Outcome task={task} />
      <ConfigHistory key={`history ${saves + resets}`} route={route} onRollBack={rollBack} />
    </>
  );
}

export function Config({ bot, room }: { bot: BotView; room: string }): VNode {
  const open = onFields((fields) => {
    const chosen = fields.room?.trim();
    location.hash = urlPath`#/bots/${bot.id}/config` + (chosen ? urlPath`/${chosen}` : '');
  });
  return (
    <div key={room}>
      <form class="row chooser" onSubmit={open}>
        <RoomPicker bot={bot} name="room" none="All rooms" initial={room} />
        <button>Open</button>
      </form>
      <Layer bot={bot} room={room} />
    </div>
  );
}
