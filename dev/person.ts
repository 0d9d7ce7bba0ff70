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

/** An ordinary Matrix user in one room. */
export class Person {
  userId = '';
  roomId = '';
  private token = '';

  constructor(private readonly homeserverUrl: string) {}

  async register(username: string, password: string): Promise<void> {
    const account = await this.call('POST', '/register', {
      username,
      password,
      auth: { type: 'm.login.dummy' },
    });
    this.userId = String(account.user_id);
    this.token = String(account.access_token);
  }

  /** Registers, and makes a room. */
  async signUp(username: string, password: string, aliasName?: string): Promise<void> {
    await this.register(username, password);
    // Everyone may write state here, so that the bots can advertise their commands.
    const room = await this.call('POST', '/createRoom', {
      name: 'Botgate demo',
      room_alias_name: aliasName,
      power_level_content_override: { state_default: 0 },
    });
    this.roomId = String(room.room_id);
  }

  async join(roomId: string): Promise<void> {
    await this.call('POST', `/join/${encodeURIComponent(roomId)}`, {});
    this.roomId = roomId;
  }

  async invite(userId: string): Promise<void> {
    await this.call('POST', this.inRoom('/invite'), { user_id: userId });
  }

  async setPower(userId: string, level: number): Promise<void> {
    const path = this.inRoom('/state/m.room.power_levels/');
    const levels = await this.call('GET', path);
    await this.call('PUT', path, { ...levels, users: { ...asObject(levels.users), [userId]: level } });
  }

  say(body: string): Promise<void> {
    return this.send({ msgtype: 'm.text', body });
  }

  async attach(filename: string, bytes: Buffer, caption: string): Promise<void> {
    const info = { mimetype: 'application/octet-stream', size: bytes.length };
    const response = await fetch(`${this.homeserverUrl}/_matrix/media/v3/upload`, {
      method: 'POST',
      headers: { authorization: `Bearer ${this.token}`, 'content-type': info.mimetype },
      body: new Uint8Array(bytes),
    });
    if (!response.ok) throw new Error(`The upload was answered with ${response.status}.`);
    const url = asObject(await response.json()).content_uri;
    await this.send({ msgtype: 'm.file', body: caption || filename, filename, url, info });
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

  private async send(content: JsonObject): Promise<void> {
    await this.call('PUT', this.inRoom(`/send/m.room.message/${newId('txn')}`), content);
  }

  private inRoom(path: string): string {
    return `/rooms/${encodeURIComponent(this.roomId)}${path}`;
  }

  private call(method: string, path: string, body?: unknown, signal?: AbortSignal): Promise<JsonObject> {
    return callJson(method, `${this.homeserverUrl}/_matrix/client/v3${path}`, this.token, body, signal);
  }
}
