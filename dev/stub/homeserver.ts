import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import type { RoomEvent } from '../../src/model/event.ts';
import { closeServer, listen } from '../../src/support/http.ts';
import { asObject, type JsonObject } from '../../src/support/json.ts';
import { explain, Refusal } from '../../src/support/refusal.ts';
import { Pusher } from './pusher.ts';
import { StubRoom } from './rooms.ts';
import { clientRoutes, type StubRequest } from './routes.ts';
import { Syncs } from './syncs.ts';

/** An answer in place of the real one, or `drop` to do the work and then cut the connection. */
export type Fault = { readonly status: number; readonly body: unknown } | 'drop';

/** An in-memory homeserver for faults, load and quick tests. It proves nothing about Matrix: Synapse does that. */
export class StubHomeserver {
  readonly rooms = new Map<string, StubRoom>();
  /** The rooms that each user has ever joined. */
  readonly visited = new Map<string, Set<StubRoom>>();
  readonly aliases = new Map<string, string>();
  readonly profiles = new Map<string, JsonObject>();
  readonly media = new Map<string, Buffer>();
  readonly pusher: Pusher;
  readonly syncs = new Syncs();
  requests = 0;
  /** Sees each request first. */
  intercept: (request: StubRequest) => Fault | undefined | Promise<Fault | undefined> = () => undefined;
  onEvent: (event: RoomEvent) => void = () => undefined;
  /** The first that matches a request answers it. */
  readonly routes = clientRoutes(this);

  private readonly server = createServer(
    { keepAliveTimeout: 60_000 },
    (request, response) => void this.serve(request, response),
  );

  constructor(
    readonly serverName: string,
    private readonly registration: JsonObject,
  ) {
    this.pusher = new Pusher([String(registration.url)], String(registration.hs_token));
  }

  /** Returns the URL. */
  async listen(port = 0): Promise<string> {
    return `http://127.0.0.1:${await listen(this.server, '127.0.0.1', port)}`;
  }

  async close(): Promise<void> {
    await Promise.all([this.pusher.stop(), closeServer(this.server, 0)]);
  }

  createRoom(creator: string, creation?: JsonObject): StubRoom {
    const publish = (event: RoomEvent, room: StubRoom): void => {
      const joiner = event.content.membership === 'join' && event.state_key;
      if (joiner) this.visited.set(joiner, (this.visited.get(joiner) ?? new Set<StubRoom>()).add(room));
      this.pusher.add(event);
      this.syncs.add(event, room);
      this.onEvent(event);
    };
    const room = new StubRoom(creator, publish, creation);
    this.rooms.set(room.id, room);
    return room;
  }

  private async serve(incoming: IncomingMessage, response: ServerResponse): Promise<void> {
    this.requests++;
    let answer: Fault;
    try {
      const request = await this.read(incoming);
      const fault = await this.intercept(request);
      answer = typeof fault === 'object' ? fault : { status: 200, body: (await this.handle(request)) ?? {} };
      if (fault === 'drop') return void response.destroy();
    } catch (error) {
      const { status, errcode } = error instanceof Refusal ? error : { status: 500, errcode: 'M_UNKNOWN' };
      answer = { status, body: { errcode, error: explain(error) } };
    }
    response.statusCode = answer.status;
    if (Buffer.isBuffer(answer.body))
      return void response.setHeader('content-type', 'application/octet-stream').end(answer.body);
    response.setHeader('content-type', 'application/json');
    response.end(typeof answer.body === 'string' ? answer.body : JSON.stringify(answer.body));
  }

  private async read(incoming: IncomingMessage): Promise<StubRequest> {
    const [path = '', search] = (incoming.url ?? '').replace(/^\/_matrix\/\w+\/v\d/, '').split('?');
    const query = new URLSearchParams(search);
    const bytes = Buffer.concat((await incoming.toArray()) as Buffer[]);
    const isJson =
      incoming.headers['content-type'] === 'application/json' && path !== '/upload' && bytes.length > 0;
    const token = incoming.headers.authorization?.slice('Bearer '.length) ?? '';
    // A person's access token is their user ID.
    const userId = token === this.registration.as_token ? (query.get('user_id') ?? '') : token;
    return {
      method: incoming.method ?? '',
      path,
      query,
      userId,
      bytes,
      body: isJson ? asObject(JSON.parse(bytes.toString())) : {},
    };
  }

  private handle(request: StubRequest): unknown {
    if (
      !this.profiles.has(request.userId) &&
      !/^\/(register|appservice|account|_matrix)/.test(request.path)
    ) {
      throw new Refusal(403, 'M_FORBIDDEN', 'Application service has not registered this user');
    }
    for (const [method, pattern, handler] of this.routes) {
      const match = method === request.method && pattern.exec(request.path);
      if (match) return handler(request, ...match.slice(1).map(decodeURIComponent));
    }
    throw new Refusal(404, 'M_UNRECOGNIZED', 'Unrecognized request');
  }
}
