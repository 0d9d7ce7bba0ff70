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

  /** An error response is thrown as the refusal that it describes; anything else that goes wrong, as a plain error. */
  async call(method: string, path: string, body?: unknown): Promise<JsonObject> {
    let status: number;
    let answer: JsonObject;
    try {
      const response = await request(`${this.url}/api/v1${path}`, {
        method,
        headers: { authorization: `Bearer ${this.token}`, 'content-type': 'application/json' },
        body: JSON.stringify(body),
      });
      status = response.statusCode;
      answer = asObject(parseJson((await response.body.text()) || '{}'));
    } catch (error) {
      throw new Error(
        `No gateway answers at ${this.url} (${explain(error)}). Is \`botgate serve\` running?`,
        { cause: error },
      );
    }
    if (status === 401) throw new Error(`BOTGATE_ADMIN_TOKEN: the gateway at ${this.url} does not accept it`);
    if (status < 300) return answer;
    const message = asString(answer.error) ?? `The gateway answered ${status}.`;
    throw new Refusal(status, String(answer.errcode), message, asArray(answer.issues) as Issue[]);
  }
}
