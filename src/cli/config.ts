import type { RevisionView, SavedConfigView } from '../http/responses.ts';
import { locateIn } from '../support/locate.ts';
import { nest, PATH, PATH_RULE, splitPath, urlPath } from '../support/paths.ts';
import { type Locate, Refusal } from '../support/refusal.ts';
import { decodeText, parseYamlDocuments } from '../support/yaml.ts';
import type { Api } from './api.ts';
import { readInput } from './input.ts';
import { print, printWarnings, table, type OutputOptions } from './output.ts';

export interface ConfigOptions extends OutputOptions {
  readonly room?: string;
  readonly merged?: boolean;
}

/** The gateway names the line of a fault in the YAML itself, so a file that cannot be read here needs no more. */
function locateInFile(bytes: Buffer): Locate | undefined {
  try {
    const text = decodeText(bytes);
    const [document] = parseYamlDocuments(text);
    return document && locateIn(text, document);
  } catch {
    return undefined;
  }
}

function pathOf({ room }: ConfigOptions, bot: string): string {
  return room === undefined ? urlPath`/bots/${bot}/config` : urlPath`/bots/${bot}/rooms/${room}/config`;
}

function report(options: ConfigOptions, bot: string, saved: SavedConfigView, locate?: Locate): void {
  print(options, saved, () => `${bot}: the config is at revision ${saved.revision}`);
  printWarnings(saved.warnings, locate);
}

export async function getConfig(api: Api, options: ConfigOptions, bot: string): Promise<void> {
  const path = pathOf(options, bot) + (options.merged ? '?merged=true' : '');
  console.log((await api.text('GET', path, `application/${options.json ? 'json' : 'yaml'}`)).trimEnd());
}

export async function putConfig(api: Api, options: ConfigOptions, bot: string, file: string): Promise<void> {
  const bytes = readInput(file);
  const locate = locateInFile(bytes);
  const saved = await api
    .call<SavedConfigView>('PUT', pathOf(options, bot), bytes)
    .catch((error: unknown) => {
      throw error instanceof Refusal ? error.at(file, locate) : error;
    });
  report(options, bot, saved, locate);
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
  const saved = await (text === undefined
    ? api.call<SavedConfigView>('PATCH', pathOf(options, bot), nest(splitPath(path), null))
    : api.call<SavedConfigView>('POST', `${pathOf(options, bot)}/set`, { path, text }));
  report(options, bot, saved);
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
