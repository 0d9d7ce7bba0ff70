import { readFileSync } from 'node:fs';
import type { RevisionView } from '../admin/views.ts';
import { reading } from '../bots/files.ts';
import type { JsonObject } from '../support/json.ts';
import { PATH, PATH_RULE, splitPath } from '../support/paths.ts';
import { Refusal } from '../support/refusal.ts';
import { parseYaml } from '../support/yaml.ts';
import { Api } from './api.ts';
import { print, printWarnings, table } from './output.ts';

export interface ConfigOptions {
  readonly room?: string;
  readonly json?: boolean;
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

/** The `botgate config` commands, for one layer of one bot. */
export class ConfigCommands {
  private readonly api: Api;
  private readonly path: string;

  constructor(
    private readonly bot: string,
    private readonly options: ConfigOptions,
    env: NodeJS.ProcessEnv,
  ) {
    this.api = new Api(env);
    const room = options.room === undefined ? '' : `/rooms/${encodeURIComponent(options.room)}`;
    this.path = `/bots/${encodeURIComponent(bot)}${room}/config`;
  }

  async get(): Promise<void> {
    const { json, merged } = this.options;
    const text = await this.api.text(
      'GET',
      this.path + (merged ? '?merged=true' : ''),
      `application/${json ? 'json' : 'yaml'}`,
    );
    console.log(text.trimEnd());
  }

  async put(file: string): Promise<void> {
    const bytes = reading(file, () => readFileSync(file === '-' ? 0 : file));
    const answer = await this.api.call('PUT', this.path, bytes).catch((error: unknown) => {
      throw error instanceof Refusal ? error.at(file) : error;
    });
    this.report(answer);
  }

  /** With no text, the value is removed, and the one beneath shows again. */
  async set(path: string, text?: string): Promise<void> {
    if (!PATH.test(path)) throw Refusal.invalid(`${path}: ${PATH_RULE}`);
    const value = text === undefined ? null : readValue(text);
    const patch = splitPath(path).reduceRight<unknown>((inner, key) => ({ [key]: inner }), value);
    this.report(await this.api.call('PATCH', this.path, patch));
  }

  async history(): Promise<void> {
    const items = await this.api.list<RevisionView>(`${this.path}/history`);
    const rows = items.map((item) => [
      item.revision,
      item.created_at,
      item.cause,
      JSON.stringify(item.config),
    ]);
    print(this.options, items, () => table([['REVISION', 'TIME', 'CAUSE', 'CONFIG'], ...rows]));
  }

  async rollback(revision: string): Promise<void> {
    this.report(await this.api.call('POST', `${this.path}/rollback`, { revision: Number(revision) }));
  }

  private report(answer: JsonObject): void {
    print(this.options, answer, () => `${this.bot}: the config is at revision ${String(answer.revision)}`);
    printWarnings(answer.warnings);
  }
}
