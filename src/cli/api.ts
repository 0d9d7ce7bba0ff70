import { request } from 'undici';
import { localUrl, readSetting } from '../settings.ts';
import { asArray, asObject, asString, parseJson, type JsonObject } from '../support/json.ts';
import { explain, Refusal, type Issue } from '../support/refusal.ts';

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
  async call(method: string, path: string, body?: unknown): Promise<JsonObject> {
    return asObject(parseJson((await this.text(method, path, 'application/json', body)) || '{}'));
  }

  /** Every item of a list, a page at a time. */
  async list(path: string): Promise<JsonObject[]> {
    const all: JsonObject[] = [];
    for (let cursor: string | undefined = ''; cursor !== undefined;) {
      const page = await this.call(
        'GET',
        `${path}?limit=500${cursor && `&cursor=${encodeURIComponent(cursor)}`}`,
      );
      all.push(...asArray(page.items).map(asObject));
      cursor = asString(page.next_cursor);
    }
    return all;
  }

  /** An error response is thrown as the refusal that it describes; anything else that goes wrong, as a plain error. */
  async text(method: string, path: string, accept: string, body?: unknown): Promise<string> {
    const isFile = body instanceof Uint8Array;
    let status: number;
    let answer: JsonObject;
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
      answer = asObject(parseJson(text));
    } catch (error) {
      throw new Error(
        `No gateway answers at ${this.url} (${explain(error)}). Is \`botgate serve\` running?`,
        { cause: error },
      );
    }
    if (status === 401) throw new Error(`BOTGATE_ADMIN_TOKEN: the gateway at ${this.url} does not accept it`);
    const message = asString(answer.error) ?? `The gateway answered ${status}.`;
    throw new Refusal(status, String(answer.errcode), message, asArray(answer.issues) as Issue[]);
  }
}

export function printWarnings(warnings: unknown): void {
  for (const { path, message } of asArray(warnings) as Issue[])
    console.error(`  Warning: ${path && `${path}: `}${message}`);
}
