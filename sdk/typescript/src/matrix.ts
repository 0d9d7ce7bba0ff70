import type { Gateway, GatewayRequest } from './gateway.ts';
import { asArray, asObject, asString, type JsonObject } from './json.ts';
import { MatrixError } from './refusal.ts';
import { checkedPath } from './urls.ts';

// Half of a webhook's default timeout, so that a handler still has time to answer.
const PATIENCE_MS = 5000;

export interface RoomEvent {
  readonly event_id: string;
  readonly room_id: string;
  readonly sender: string;
  readonly type: string;
  readonly content: JsonObject;
  readonly state_key?: string;
  readonly origin_server_ts: number;
  readonly unsigned?: JsonObject;
}

export interface Member {
  readonly display_name?: string | null;
  readonly avatar_url?: string | null;
}

export interface MessagesOptions {
  /** Backwards from the newest, unless it is `f`. */
  readonly dir?: 'b' | 'f';
  /** The `end` of the page before. */
  readonly from?: string;
  readonly to?: string;
  readonly limit?: number;
  readonly filter?: JsonObject;
}

export interface MessagesPage {
  readonly chunk: readonly RoomEvent[];
  readonly start: string;
  /** Absent after the last page. */
  readonly end?: string;
}

function clientPath(...segments: readonly string[]): string {
  return `/_matrix/client/v3/${segments.map(encodeURIComponent).join('/')}`;
}

function queryOf(values: JsonObject): string {
  const given = Object.entries(values).filter(([, value]) => value !== undefined);
  const texts = given.map(([name, value]) => [name, asString(value) ?? JSON.stringify(value)] as const);
  return `?${new URLSearchParams(Object.fromEntries(texts)).toString()}`;
}

/** The gateway's Matrix API, as the bot. Reads need the permission `read`. A refusal is a `MatrixError`. */
export class MatrixClient {
  constructor(
    private readonly gateway: Gateway,
    private readonly nextTransactionId: () => string,
  ) {}

  getEvent(roomId: string, eventId: string): Promise<RoomEvent> {
    return this.request('GET', clientPath('rooms', roomId, 'event', eventId));
  }

  /** Gives the event's content. */
  getStateEvent(roomId: string, type: string, stateKey = ''): Promise<JsonObject> {
    return this.request('GET', clientPath('rooms', roomId, 'state', type, stateKey));
  }

  getState(roomId: string): Promise<RoomEvent[]> {
    return this.request('GET', clientPath('rooms', roomId, 'state'));
  }

  /** By user ID. */
  async getJoinedMembers(roomId: string): Promise<Record<string, Member>> {
    const { joined } = await this.request('GET', clientPath('rooms', roomId, 'joined_members'));
    return joined as Record<string, Member>;
  }

  /** It is `Infinity` for the creators of a room of version 12 or later. It reads the room's whole state. */
  async getPowerLevel(roomId: string, userId: string): Promise<number> {
    const state = await this.getState(roomId);
    const [create, levels] = ['m.room.create', 'm.room.power_levels'].map((wanted) =>
      state.find(({ type, state_key }) => type === wanted && state_key === ''),
    );
    const creators = [create?.sender, ...asArray(create?.content.additional_creators)];
    if (Number(create?.content.room_version) >= 12 && creators.includes(userId)) return Infinity;
    if (!levels) return create?.sender === userId ? 100 : 0;
    return Number(asObject(levels.content.users)[userId] ?? levels.content.users_default ?? 0);
  }

  getMessages(roomId: string, { dir = 'b', ...options }: MessagesOptions = {}): Promise<MessagesPage> {
    return this.request('GET', clientPath('rooms', roomId, 'messages') + queryOf({ dir, ...options }));
  }

  /** Undefined if the user has none, or is not known. */
  async getDisplayName(userId: string): Promise<string | undefined> {
    try {
      return asString((await this.request('GET', clientPath('profile', userId))).displayname);
    } catch (error) {
      if (error instanceof MatrixError && error.status === 404) return undefined;
      throw error;
    }
  }

  resolveRoomAlias(alias: string): Promise<{ room_id: string; servers: string[] }> {
    return this.request('GET', clientPath('directory', 'room', alias));
  }

  /** Gives the `mxc://` URI. The bytes are stored as they are: for an encrypted room, use the `file` action. */
  async uploadMedia(data: Uint8Array, mimetype: string, filename?: string): Promise<string> {
    const response = await this.call({
      method: 'POST',
      path: `/_matrix/media/v3/upload${queryOf({ filename })}`,
      body: data,
      headers: { 'content-type': mimetype },
    });
    return String(asObject(await response.json()).content_uri);
  }

  async downloadMedia(uri: string): Promise<Uint8Array> {
    const place = /^mxc:\/\/([\w[][\w.:[\]-]*\/[\w-]+)$/.exec(uri)?.[1];
    if (!place) throw new Error(`${JSON.stringify(uri)} is not an mxc:// URI.`);
    const response = await this.call({ method: 'GET', path: `/_matrix/client/v1/media/download/${place}` });
    return new Uint8Array(await response.arrayBuffer());
  }

  /** Gives the event's ID. The content goes as it is, encrypted if the room is. */
  async sendEvent(roomId: string, type: string, content: JsonObject): Promise<string> {
    const path = clientPath('rooms', roomId, 'send', type, this.nextTransactionId());
    return String((await this.request('PUT', path, content)).event_id);
  }

  sendMessage(roomId: string, content: JsonObject): Promise<string> {
    return this.sendEvent(roomId, 'm.room.message', content);
  }

  /** Sends plain text as a notice that pings nobody. */
  sendText(roomId: string, text: string): Promise<string> {
    return this.sendMessage(roomId, { msgtype: 'm.notice', body: text, 'm.mentions': {} });
  }

  /** Any other route. `path` starts with `/_matrix/`, and its IDs are escaped. */
  async request<Result = JsonObject>(method: string, path: string, body?: unknown): Promise<Result> {
    // A whole URL would take the token elsewhere.
    if (!path.startsWith('/_matrix/')) throw new Error(`The path must start with /_matrix/, unlike ${path}`);
    const response = await this.call({ method: method.toUpperCase(), path: checkedPath(path), body });
    return (await response.json()) as Result;
  }

  private call(request: Omit<GatewayRequest, 'patienceMs'>): Promise<Response> {
    return this.gateway({ ...request, patienceMs: PATIENCE_MS, once: request.method === 'POST' });
  }
}
