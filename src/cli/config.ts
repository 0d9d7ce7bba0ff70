import type { RevisionView, SavedConfigView } from '../http/responses.ts';
import { PATH, PATH_RULE, splitPath, urlPath } from '../support/paths.ts';
import { Refusal } from '../support/refusal.ts';
import { parseYaml } from '../support/yaml.ts';
import type { Api } from './api.ts';
import { readInput } from './input.ts';
import { print, printWarnings, table, type OutputOptions } from './output.ts';

export interface ConfigOptions extends OutputOptions {
  readonly room?: string;
  readonly merged?: boolean;
}

/** In a shell `@ana:example.org` or `!room` means itself, though it is no valid YAML. A broken list is a mistake. */
function readValue(text: string): unknown {
  try {
    return parseYaml(text)[0] ?? text;
  } catch (error) {
    if (/^\s*[[{]/.test(text)) throw error;
    return text;
  }
}

function pathOf({ room }: ConfigOptions, bot: string): string {
  return room === undefined ? urlPath`/bots/${bot}/config` : urlPath`/bots/${bot}/rooms/${room}/config`;
}

function report(options: ConfigOptions, bot: string, saved: SavedConfigView): void {
  print(options, saved, () => `${bot}: the config is at revision ${saved.revision}`);
  printWarnings(saved.warnings);
}

export async function getConfig(api: Api, options: ConfigOptions, bot: string): Promise<void> {
  const path = pathOf(options, bot) + (options.merged ? '?merged=true' : '');
  console.log((await api.text('GET', path, `application/${options.json ? 'json' : 'yaml'}`)).trimEnd());
}

export async function putConfig(api: Api, options: ConfigOptions, bot: string, file: string): Promise<void> {
  const bytes = readInput(file);
  const saved = await api
    .call<SavedConfigView>('PUT', pathOf(options, bot), bytes)
    .catch((error: unknown) => {
      throw error instanceof Refusal ? error.at(file) : error;
    });
  report(options, bot, saved);
}

/** With no text, the value is removed, and the one beneath shows again. */
export async function setValue(
  api: Api,
  options: ConfigOptions,
  bot: string,
  path: string,
  text?: string,
): Promise<void> {
  if (!PATH.test(path)) throw Refusal.invalid(`${path}: ${PATH_RULE}`);
  const value = text === undefined ? null : readValue(text);
  const patch = splitPath(path).reduceRight<unknown>((inner, key) => ({ [key]: inner }), value);
  report(options, bot, await api.call('PATCH', pathOf(options, bot), patch));
}

export async function listHistory(api: Api, options: ConfigOptions, bot: string): Promise<void> {
  const items = await api.list<RevisionView>(`${pathOf(options, bot)}/history`);
  const rows = items.map((item) => [item.revision, item.created_at, item.cause, JSON.stringify(item.config)]);
  print(options, items, () => table([['REVISION', 'TIME', 'CAUSE', 'CONFIG'], ...rows]));
}

export async function rollBack(
  api: Api,
  options: ConfigOptions,
  bot: string,
  revision: string,
): Promise<void> {
  report(
    options,
    bot,
    await api.call('POST', `${pathOf(options, bot)}/rollback`, { revision: Number(revision) }),
  );
}
