import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import { parseDocument, stringify } from 'yaml';
import type { BotView, SavedBotView, SavedConfigView } from '../http/responses.ts';
import { asString } from '../support/json.ts';
import { urlPath } from '../support/paths.ts';
import { call, request } from './api.ts';
import { Editor, type Saved } from './editor.tsx';
import { onFields } from './widgets.tsx';
import { RoomList } from './rooms.tsx';

const TEMPLATE = `id: dice
display_name: Dice
webhook:
  url: https://dice.example.org/matrix
commands:
  - name: roll
    help: Roll a die
    arguments:
      - { name: sides, type: integer, min: 2, default: 6 }
`;

async function put<View>(route: string, text: string, revision?: string): Promise<View> {
  const headers = { 'content-type': 'application/yaml', ...(revision && { 'if-match': revision }) };
  return (await (await request('PUT', route, text, headers)).json()) as View;
}

async function saveManifest(id: string, text: string, revision?: string): Promise<Saved> {
  const saved = await put<SavedBotView>(urlPath`/bots/${id}`, text, revision);
  const note = (
    <>
      <a href={`#/bots/${id}`}>{id}</a> is {saved.change}, as {saved.user_id}.
      {saved.webhook_secret && (
        <>
          {' '}
          Its webhook secret is shown only now: <code>{saved.webhook_secret}</code>
        </>
      )}
    </>
  );
  return { revision: String(saved.revision), warnings: saved.warnings, note };
}

export function NewBot(): VNode {
  const [created] = useState(new Map<string, string | undefined>());
  const save = async (text: string): Promise<Saved> => {
    // With no ID, any will do: the gateway then says what is wrong with the text.
    const id = asString(parseDocument(text).get('id')) || '_';
    if (
      !created.has(id) &&
      (await put<SavedBotView>(urlPath`/bots/${id}?dry_run=true`, text)).change !== 'created'
    )
      throw new Error(`There already is a bot ${id}. Choose another id.`);
    const saved = await saveManifest(id, text, created.get(id));
    created.set(id, saved.revision);
    return saved;
  };
  return (
    <>
      <h1>New bot</h1>
      <Editor label="Manifest" load={() => Promise.resolve({ text: TEMPLATE })} save={save} />
    </>
  );
}

export function ManifestEditor({ bot: { id } }: { bot: BotView }): VNode {
  const load = async (): Promise<{ text: string; revision: string }> => {
    const { manifest, revision } = await call<BotView>('GET', urlPath`/bots/${id}`);
    return { text: stringify(manifest, { lineWidth: 0 }), revision: String(revision) };
  };
  return <Editor label="Manifest" load={load} save={(text, revision) => saveManifest(id, text, revision)} />;
}

export function ConfigEditor({ bot }: { bot: BotView }): VNode {
  const [room, setRoom] = useState('');
  const route = room ? urlPath`/bots/${bot.id}/rooms/${room}/config` : urlPath`/bots/${bot.id}/config`;
  const load = async (): Promise<{ text: string; revision?: string }> => {
    const response = await request('GET', route, undefined, { accept: 'application/yaml' });
    return { text: await response.text(), revision: response.headers.get('etag') ?? undefined };
  };
  const save = async (text: string, known?: string): Promise<Saved> => {
    const { revision, warnings } = await put<SavedConfigView>(route, text, known);
    return {
      revision: String(revision),
      warnings,
      note: `The config is at revision ${revision}, and in force.`,
    };
  };
  return (
    <>
      <form class="row" onSubmit={onFields((fields) => setRoom(fields.room?.trim() ?? ''))}>
        <input name="room" list="rooms" aria-label="Room" placeholder="A room's ID, for its override" />
        <RoomList bot={bot} />
        <button>Open</button>
        <span class="quiet">Editing {room ? `the override in ${room}` : "the bot's own config"}</span>
      </form>
      <Editor key={route} label="Config" load={load} save={save} />
    </>
  );
}
