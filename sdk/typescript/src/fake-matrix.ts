import type { GatewayRequest } from './gateway.ts';
import { asObject, type JsonObject } from './json.ts';
import type { RoomEvent } from './matrix.ts';
import { MatrixError } from './refusal.ts';

/** Where a tester's webhooks come from, unless it is told otherwise. */
export const PLACE = { room_id: '!room:example.org', sender: '@user:example.org', event_id: '$event' };
const BOT = '@bot:example.org';

type Route = (request: { body: unknown; query: URLSearchParams }, ...parameters: string[]) => unknown;

function found<Value>(value: Value | undefined): Value {
  if (value === undefined) throw new MatrixError(404, 'M_NOT_FOUND', 'Not found.');
  return value;
}

/** The rooms that a bot sees in a test. It checks no permission and no power. */
export class FakeMatrix {
  /** Those that were added, and those that the bot has sent through the Matrix API. The oldest is first. */
  readonly events: RoomEvent[] = [];
  /** Room IDs by alias. */
  readonly aliases = new Map<string, string>();
  /** Bytes by `mxc://` URI. */
  readonly media = new Map<string, Uint8Array>();
  readonly requests: { method: string; path: string; body: unknown }[] = [];

  private readonly routes = Object.entries<Route>({
    'GET /rooms/*/event/*': (_, room, id) => found(this.inRoom(room).find(({ event_id }) => event_id === id)),
    'GET /rooms/*/state': (_, room) => this.state(room),
    'GET /rooms/*/state/*/*': (_, room, type, key) =>
      found(this.state(room).find((one) => one.type === type && one.state_key === key)).content,
    'GET /rooms/*/joined_members': (_, room) => ({
      joined: Object.fromEntries(
        this.state(room)
          .filter(({ type, content }) => type === 'm.room.member' && content.membership === 'join')
          .map(({ state_key = '', content }) => [state_key, { display_name: content.displayname }] as const),
      ),
    }),
    'GET /rooms/*/messages': ({ query }, room) => {
      const all = query.get('dir') === 'f' ? this.inRoom(room) : this.inRoom(room).reverse();
      const start = Number(query.get('from'));
      const end = start + Number(query.get('limit') ?? 10);
      return { chunk: all.slice(start, end), start: String(start), end: all[end] && String(end) };
    },
    'GET /profile/*': (_, user) => ({
      displayname: found(
        this.events.findLast((one) => one.type === 'm.room.member' && one.state_key === user),
      ).content.displayname,
    }),
    'GET /directory/room/*': (_, alias) => ({ room_id: found(this.aliases.get(alias)), servers: [] }),
    'GET /media/download/*/*': (_, server, id) => found(this.media.get(`mxc://${server}/${id}`)),
    'POST /upload': ({ body }) => ({ content_uri: this.addMedia(body as Uint8Array) }),
    'PUT /rooms/*/send/*/*': ({ body }, room_id, type) => ({
      event_id: this.addEvent({ room_id, type, sender: BOT, content: asObject(body) }),
    }),
  });

  /** Returns its ID. By default it is a message of the tester's person, in the tester's room. */
  addEvent(fields: Partial<RoomEvent> & { readonly content: JsonObject }): string {
    const { event_id = `$event${this.events.length + 1}` } = fields;
    this.events.push({ ...PLACE, type: 'm.room.message', origin_server_ts: Date.now(), ...fields, event_id });
    return event_id;
  }

  addMember(userId: string, displayname?: string, roomId = PLACE.room_id): void {
    const content = { membership: 'join', displayname };
    this.addEvent({ type: 'm.room.member', room_id: roomId, sender: userId, state_key: userId, content });
  }

  /** Returns its URI. */
  addMedia(bytes: Uint8Array): string {
    const uri = `mxc://example.org/media${this.media.size + 1}`;
    this.media.set(uri, bytes);
    return uri;
  }

  /** Gives a route, such as `POST /createRoom` or `GET /profile/*`, a body to answer or an error to throw. */
  answer(route: string, result: JsonObject | unknown[] | MatrixError): void {
    this.routes.unshift([route, () => result]);
  }

  /** For `Tester`; not part of the API. */
  serve({ method, path: target, body }: GatewayRequest): Response {
    const [path = '', search] = target.replace(/^\/_matrix\/\w+\/v\d+/, '').split('?');
    this.requests.push({ method, path: decodeURIComponent(path), body });
    const given = `${method} ${path}`.split('/').map(decodeURIComponent);
    for (const [route, handle] of this.routes) {
      const parts = route.split('/');
      if (parts.length !== given.length || parts.some((part, at) => part !== '*' && part !== given[at]))
        continue;
      const parameters = given.filter((_, at) => parts[at] === '*');
      const result = handle({ body, query: new URLSearchParams(search) }, ...parameters);
      if (result instanceof MatrixError) throw result;
      return result instanceof Uint8Array ? new Response(Buffer.from(result)) : Response.json(result);
    }
    throw new Error(`The tester has no answer for ${given.join('/')}. Give it one with matrix.answer.`);
  }

  private inRoom(roomId: string): RoomEvent[] {
    return this.events.filter(({ room_id }) => room_id === roomId);
  }

  private state(roomId: string): RoomEvent[] {
    const changes = this.inRoom(roomId).filter(({ state_key }) => state_key !== undefined);
    return [...new Map(changes.map((one) => [`${one.type} ${one.state_key}`, one])).values()];
  }
}
