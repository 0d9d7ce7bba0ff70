import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import { parseDocument, stringify } from 'yaml';
import type { BotView, SavedBotView } from '../http/responses.ts';
import { asString } from '../support/json.ts';
import { urlPath } from '../support/paths.ts';
import { call, putYaml } from './api.ts';
import { Editor, type Saved } from './editor.tsx';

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

async function saveManifest(id: string, text: string, revision?: string): Promise<Saved> {
  const saved = await putYaml<SavedBotView>(urlPath`/bots/${id}`, text, revision);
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
      (await putYaml<SavedBotView>(urlPath`/bots/${id}?dry_run=true`, text)).change !== 'created'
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
