import type { JsonObject } from '../../src/support/json.ts';
import { Refusal } from '../../src/support/refusal.ts';
import type { Pusher } from './pusher.ts';
import { randomId, type StubRoom } from './rooms.ts';
import type { Syncs } from './syncs.ts';

/** What the routes read and change. */
export interface StubState {
  readonly serverName: string;
  readonly rooms: ReadonlyMap<string, StubRoom>;
  readonly visited: ReadonlyMap<string, ReadonlySet<StubRoom>>;
  readonly aliases: Map<string, string>;
  readonly profiles: Map<string, JsonObject>;
  readonly media: Map<string, Buffer>;
  readonly pusher: Pusher;
  readonly syncs: Syncs;
  createRoom(creator: string): StubRoom;
}

export interface StubRequest {
  readonly method: string;
  readonly path: string;
  readonly query: URLSearchParams;
  readonly userId: string;
  readonly body: JsonObject;
  readonly bytes: Buffer;
}

type Handler = (request: StubRequest, ...parameters: string[]) => unknown;
export type Route = readonly [method: string, path: RegExp, handler: Handler];

/** Each key is a method and a path, in which `*` stands for a parameter. */
export function routesFrom(handlers: Record<string, Handler>): Route[] {
  return Object.entries(handlers).map(([route, handler]) => {
    const [method = '', path = ''] = route.split(' ');
    return [method, new RegExp(`^${path.replaceAll('*', '([^/]*)')}$`), handler];
  });
}

function found<T>(value: T | undefined): T {
  if (value === undefined) throw Refusal.notFound('Not found.');
  return value;
}

/** The part of the client API that the gateway, the demo's chat and maubot use. */
export function clientRoutes(server: StubState): Route[] {
  const sent = new Map<string, string>();
  const devices = new Set<string>();
  const room = ({ userId }: StubRequest, id: string): StubRoom =>
    found(server.rooms.get(id)).requireJoined(userId);
  const roomsOf = (userId: string): StubRoom[] =>
    [...(server.visited.get(userId) ?? [])].filter((own) => own.membership(userId) === 'join');
  const sendOnce = (request: StubRequest, id: string, type: string, content: JsonObject): JsonObject => {
    const device = request.query.get('device_id');
    if (device && !devices.has(`${request.userId} ${device}`))
      throw new Refusal(400, 'M_UNKNOWN_DEVICE', 'No such device.');
    // As in Synapse, the key is the path alone, whichever bot sends.
    const eventId = sent.get(request.path) ?? room(request, id).send(request.userId, type, content).event_id;
    sent.set(request.path, eventId);
    return { event_id: eventId };
  };

  const moderate =
    (membership: 'leave' | 'ban'): Handler =>
    (request, id) =>
      room(request, id).moderate(
        request.userId,
        String(request.body.user_id),
        membership,
        request.body.reason,
      );

  return routesFrom({
    'PUT /rooms/*/send/*/*': (request, id, type) => sendOnce(request, id, type, request.body),
    'PUT /rooms/*/redact/*/*': (request, id, redacts) =>
      sendOnce(request, id, 'm.room.redaction', { ...request.body, redacts }),
    'PUT /rooms/*/state/*/*': (request, id, type, key) => ({
      event_id: room(request, id).send(request.userId, type, request.body, key).event_id,
    }),
    'GET /rooms/*/state/*/*': (request, id, type, key) => {
      const event = found(room(request, id).stateEvent(type, key));
      return request.query.get('format') === 'event' ? event : event.content;
    },
    'GET /rooms/*/state': (request, id) => [...room(request, id).state.values()],
    'GET /rooms/*/event/*': (request, id, eventId) =>
      found(room(request, id).events.find((event) => event.event_id === eventId)),
    'GET /rooms/*/messages': (request, id) => {
      const { events } = room(request, id);
      const from = Number(request.query.get('from') ?? events.length);
      const to = Math.max(from - Number(request.query.get('limit')), 0);
      return { chunk: events.slice(to, from).reverse(), end: to > 0 ? String(to) : undefined };
    },
    'GET /rooms/*/joined_members': (request, id) => ({
      joined: Object.fromEntries(
        room(request, id)
          .members()
          .map((member) => [member, {}]),
      ),
    }),
    'GET /account/whoami': ({ userId }) => ({ user_id: userId }),
    'GET /joined_rooms': ({ userId }) => ({ joined_rooms: roomsOf(userId).map(({ id }) => id) }),
    'PUT /rooms/*/typing/*': (request, id) => void room(request, id),
    'POST /rooms/*/receipt/m.read/*': (request, id) => void room(request, id),
    'POST /rooms/*/leave': ({ userId, body }, id) => found(server.rooms.get(id)).leave(userId, body.reason),
    'POST /rooms/*/invite': (request, id) =>
      void room(request, id).append(
        request.userId,
        'm.room.member',
        { membership: 'invite' },
        String(request.body.user_id),
      ),
    'POST /rooms/*/kick': moderate('leave'),
    'POST /rooms/*/ban': moderate('ban'),
    'POST /rooms/*/unban': moderate('leave'),
    'POST /join/*': ({ userId }, target) => {
      const joined = found(server.rooms.get(server.aliases.get(target) ?? target));
      joined.join(userId, server.profiles.get(userId));
      return { room_id: joined.id };
    },
    'GET /directory/room/*': (_, alias) => ({
      room_id: found(server.aliases.get(alias)),
      servers: [server.serverName],
    }),
    'POST /createRoom': ({ userId, body }) => {
      const { id } = server.createRoom(userId);
      if (typeof body.room_alias_name === 'string')
        server.aliases.set(`#${body.room_alias_name}:${server.serverName}`, id);
      return { room_id: id };
    },
    'POST /register': ({ body }) => {
      const userId = `@${String(body.username)}:${server.serverName}`;
      if (server.profiles.has(userId)) throw new Refusal(400, 'M_USER_IN_USE', 'User ID already taken.');
      server.profiles.set(userId, { displayname: body.username });
      return { user_id: userId, access_token: body.inhibit_login ? undefined : userId };
    },
    'GET /profile/*': (_, userId) => found(server.profiles.get(userId)),
    'PUT /profile/*/*': ({ body }, userId) => void Object.assign(found(server.profiles.get(userId)), body),
    'PUT /devices/*': ({ userId }, device) => void devices.add(`${userId} ${device}`),
    'POST /upload': ({ bytes }) => {
      const uri = `mxc://${server.serverName}/${randomId('')}`;
      server.media.set(uri, bytes);
      return { content_uri: uri };
    },
    'GET /media/download/*/*': (_, serverName, id) => found(server.media.get(`mxc://${serverName}/${id}`)),
    'POST /appservice/*/ping': async () => {
      if ((await server.pusher.call('POST', '/ping', {})) !== 200)
        throw new Refusal(502, 'M_CONNECTION_FAILED', 'No answer.');
      return { duration_ms: 1 };
    },
    'GET /sync': ({ userId, query }) =>
      server.syncs.next(userId, Number(query.get('timeout')), () =>
        roomsOf(userId).flatMap(({ events }) => events),
      ),
    'POST /user/*/filter': () => ({ filter_id: '1' }),
    'GET /_matrix/client/versions': () => ({ versions: ['v1.17'] }),
  });
}
