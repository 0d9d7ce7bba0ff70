import { readEvent, type RoomEvent } from '../src/model/event.ts';
import { newId } from '../src/support/ids.ts';
import { asArray, asObject, type JsonObject } from '../src/support/json.ts';

export async function callJson(
  method: string,
  url: string,
  token: string,
  body?: unknown,
  signal?: AbortSignal,
): Promise<JsonObject> {
  const headers = { 'content-type': 'application/json', ...(token && { authorization: `Bearer ${token}` }) };
  const response = await fetch(url, { method, headers, body: JSON.stringify(body), signal });
  if (!response.ok) throw new Error(`${method} ${url} answered ${response.status}: ${await response.text()}`);
  return asObject(await response.json());
}

/** An ordinary Matrix user with a room of their own. */
export class Person {
  userId = '';
  roomId = '';
  private token = '';

  constructor(private readonly homeserverUrl: string) {}

  async signUp(username: string, password: string): Promise<void> {
    const account = await this.call('POST', '/register', {
      username,
      password,
      auth: { type: 'm.login.dummy' },
    });
    this.userId = String(account.user_id);
    this.token = String(account.access_token);
    // Everyone may write state here, so that the bots can advertise their commands.
    const room = await this.call('POST', '/createRoom', {
      name: 'Botgate demo',
      power_level_content_override: { state_default: 0 },
    });
    this.roomId = String(room.room_id);
  }

  async invite(userId: string): Promise<void> {
    await this.call('POST', `/rooms/${encodeURIComponent(this.roomId)}/invite`, { user_id: userId });
  }

  async say(body: string): Promise<void> {
    const path = `/rooms/${encodeURIComponent(this.roomId)}/send/m.room.message/${newId('txn')}`;
    await this.call('PUT', path, { msgtype: 'm.text', body });
  }

  /** Reports the room's events until `signal` aborts. */
  async follow(onEvent: (event: RoomEvent) => void, signal: AbortSignal): Promise<void> {
    const filter = encodeURIComponent(JSON.stringify({ room: { timeline: { limit: 500 } } }));
    try {
      for (let since = ''; ;) {
        const sync = await this.call(
          'GET',
          `/sync?timeout=20000&filter=${filter}${since}`,
          undefined,
          signal,
        );
        since = `&since=${String(sync.next_batch)}`;
        const room = asObject(asObject(asObject(sync.rooms).join)[this.roomId]);
        for (const raw of asArray(asObject(room.timeline).events)) {
          const event = readEvent({ room_id: this.roomId, ...asObject(raw) });
          if (event) onEvent(event);
        }
      }
    } catch (error) {
      if (!signal.aborted) throw error;
    }
  }

  private call(method: string, path: string, body?: unknown, signal?: AbortSignal): Promise<JsonObject> {
    return callJson(method, `${this.homeserverUrl}/_matrix/client/v3${path}`, this.token, body, signal);
  }
}
