import { request } from 'undici';
import type { Page } from '../http/responses.ts';
import { localUrl, readSetting } from '../settings.ts';
import { parseJson, type JsonObject } from '../support/json.ts';
import { checkSegments } from '../support/paths.ts';
import { explain, Refusal } from '../support/refusal.ts';

type Query = Readonly<Record<string, string | undefined>>;

export function withQuery(path: string, query: Query): string {
  const given = Object.entries(query).filter((entry): entry is [string, string] => entry[1] !== undefined);
  return `${path}?${new URLSearchParams(given).toString()}`;
}

/** The admin API of the gateway that the settings describe. */
export class Api {
  private readonly url: string;
  private readonly token: string;

  constructor(env: NodeJS.ProcessEnv) {
    this.url =
      readSetting(env, 'publicUrl') ?? localUrl(readSetting(env, 'host'), readSetting(env, 'apiPort'));
    this.token = readSetting(env, 'adminToken');
  }

  /** Takes and gives JSON. A file's bytes are sent as they are, for the gateway to decode. */
  async call<View = JsonObject>(method: string, path: string, body?: unknown): Promise<View> {
    return parseJson((await this.text(method, path, 'application/json', body)) || '{}') as View;
  }

  get<View>(path: string, query: Query): Promise<View> {
    return this.call('GET', withQuery(path, query));
  }

  /** The items of a list, fetched a page at a time. */
  async *each<Item>(path: string, query: Query = {}): AsyncGenerator<Item> {
    let cursor: string | undefined;
    do {
      const page: Page<Item> = await this.get(path, { ...query, cursor });
      yield* page.items;
      cursor = page.next_cursor ?? undefined;
    } while (cursor !== undefined);
  }

  async list<Item>(path: string, query?: Query): Promise<Item[]> {
    const all: Item[] = [];
    for await (const item of this.each<Item>(path, query)) all.push(item);
    return all;
  }

  /** An error response is thrown as the refusal that it describes; anything else that goes wrong, as a plain error. */
  async text(method: string, path: string, accept: string, body?: unknown): Promise<string> {
    checkSegments(path);
    const isFile = body instanceof Uint8Array;
    let status: number;
    let answer: unknown;
    try {
      const response = await request(`${this.url}/api/v1${path}`, {
        method,
        headers: {
          authorization: `Bearer ${this.token}`,
          accept,
          'content-type': `application/${isFile ? 'yaml' : 'json'}`,
        },
        body: isFile ? body : JSON.stringify(body),
      });
      const text = await response.body.text();
      status = response.statusCode;
      if (status < 300) return text;
      answer = parseJson(text);
    } catch (error) {
      throw new Error(
        `No gateway answers at ${this.url} (${explain(error)}). Is \`botgate serve\` running?`,
        { cause: error },
      );
    }
    if (status === 401) throw new Error(`BOTGATE_ADMIN_TOKEN: the gateway at ${this.url} does not accept it`);
    throw Refusal.fromResponse(status, answer);
  }
}
