import type { HookView, SavedHookView } from '../http/responses.ts';
import { urlPath } from '../support/paths.ts';
import type { Api } from './api.ts';
import { readInput } from './input.ts';
import { lastResult, print, table, type OutputOptions } from './output.ts';

export interface HookOptions extends OutputOptions {
  readonly room?: string;
  readonly format?: string;
  readonly template?: string;
  readonly token?: string;
  readonly tokenFile?: string;
}

export async function setHook(api: Api, options: HookOptions, bot: string, name: string): Promise<void> {
  const { room, format, template, token, tokenFile } = options;
  if (token !== undefined && tokenFile !== undefined)
    throw new Error('Give --token or --token-file, not both.');
  if (template === '-' && tokenFile === '-')
    throw new Error('Only one of --template and --token-file can read standard input.');
  const saved = await api.call<SavedHookView>('PUT', urlPath`/bots/${bot}/hooks/${name}`, {
    room,
    format,
    template: template === undefined ? undefined : readInput(template).toString(),
    token: tokenFile === undefined ? token : readInput(tokenFile).toString().trim(),
  });
  // Standard output holds only the URL, so that a script can capture it.
  if (options.json || saved.url !== null) print(options, saved, () => saved.url ?? '');
  const advice = saved.url === null ? 'Its URL stays as it was.' : 'Keep its URL secret.';
  if (!options.json)
    console.error(`${bot}: ${name} posts to ${saved.room_id}, in the ${saved.format} format. ${advice}`);
}

export async function listHooks(api: Api, options: OutputOptions, bot: string): Promise<void> {
  const hooks = await api.list<HookView>(urlPath`/bots/${bot}/hooks`);
  print(options, hooks, () =>
    hooks.length === 0
      ? `${bot} has no hooks. \`botgate hooks set ${bot} NAME --room ROOM\` makes one.`
      : table([
          ['NAME', 'ROOM', 'FORMAT', 'WAITING', 'LAST'],
          ...hooks.map(({ name, room_id, format, template, waiting, last }) => [
            name,
            room_id,
            template === null ? format : `${format}, with a template`,
            waiting,
            lastResult(last),
          ]),
        ]),
  );
}

export async function deleteHook(api: Api, options: OutputOptions, bot: string, name: string): Promise<void> {
  await api.call('DELETE', urlPath`/bots/${bot}/hooks/${name}`);
  print(options, { name, change: 'deleted' }, () => `${bot}: deleted ${name}`);
}
