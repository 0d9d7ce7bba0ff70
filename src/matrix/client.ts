import { stringify, type ParsedUrlQueryInput } from 'node:querystring';
import { readEvent, type RoomEvent } from '../model/event.ts';
import { faultOf, HomeserverError, isRefusedByHomeserver, unlessMissing } from '../model/failure.ts';
import { type Authority, privilegesCreators } from '../model/power.ts';
import { asArray, asObject, asString, isObject, type JsonObject } from '../support/json.ts';
import { LIMITS } from '../support/limits.ts';
import { urlPath } from '../support/paths.ts';
import { createIntent, type Intent, type IntentOptions } from './bridge.ts';
import { callHomeserver, type Streamed, streamFromHomeserver, type StreamOptions } from './transport.ts';

// Synapse keeps a send's transaction ID in its database, and so across restarts, only if the send has a device.
const DEVICE_ID = 'BOTGATE';

export type Query = ParsedUrlQueryInput;

export interface RequestOptions {
  readonly query?: Query;
  readonly timeoutMs?: number;
  /** A token of the user's own, in place of the appservice's. */
  readonly accessToken?: string;
}

/** For a read that a person's message waits on. Synapse holds some for minutes while it fetches a new room's members. */
const LOOKUP = { timeoutMs: LIMITS.lookupMs };

export interface Profile {
  readonly displayName?: string;
  readonly avatarUrl?: string;
}

/** A path of the client API, with each value escaped. */
export function v3(parts: TemplateStringsArray, ...values: string[]): string {
  return `/_matrix/client/v3${urlPath(parts, ...values)}`;
}

/** The homeserver as one bot user sees it. Every method but `createRoom` is safe to repeat. */
export class BotClient {
  private registered = false;
  private hasDevice = true;
  private readonly typingIn = new Set<string>();

  constructor(
    private readonly url: string,
    private readonly asToken: string,
    readonly userId: string,
  ) {}

  async register(): Promise<void> {
    const { userId } = this;
    if (this.registered) return;
    try {
      await this.call('POST', v3`/register`, {
        type: 'm.login.application_service',
        username: userId.slice(1, userId.indexOf(':')),
        inhibit_login: true,
      });
      // Otherwise its first answer would have to wait for this.
      await this.createDevice();
    } catch (error) {
      if (!isRefusedByHomeserver(error) || error.errcode !== 'M_USER_IN_USE') throw error;
    }
    this.registered = true;
  }

  /** Registers the user and makes its profile match. Only differences are written, as each is an event in every room. */
  async provision({ displayName, avatarUrl = '' }: Profile): Promise<void> {
    await this.register();
    const current = asObject(await this.find((intent) => intent.getProfileInfo(this.userId, null, false)));
    try {
      if (displayName !== undefined && displayName !== current.displayname)
        await this.act((intent) => intent.setDisplayName(displayName));
    } finally {
      // A homeserver may refuse the one and take the other.
      if (avatarUrl !== (current.avatar_url ?? ''))
        await this.act((intent) => intent.setAvatarUrl(avatarUrl));
    }
  }

  /** Entering a room copies the profile into it, so this comes first. A profile that is refused keeps no bot out. */
  async provisionIfAllowed(profile: Profile): Promise<void> {
    await this.provision(profile).catch((error: unknown) => {
      if (faultOf(error) === 'away') throw error;
    });
  }

  async joinAs(profile: Profile, roomIdOrAlias: string, via: readonly string[]): Promise<string> {
    await this.provisionIfAllowed(profile);
    return this.join(roomIdOrAlias, via);
  }

  private join(roomIdOrAlias: string, via: readonly string[]): Promise<string> {
    // Intent's own join is off. The SDK sends only `server_name`, which `via` replaced in Matrix 1.12.
    return this.act(({ matrixClient }) => matrixClient.joinRoom(roomIdOrAlias, [...via]), { query: { via } });
  }

  async leave(roomId: string, reason?: string): Promise<void> {
    // Given a reason, Intent's own method has the user kick itself.
    await this.act(({ matrixClient }) => matrixClient.leaveRoom(roomId, reason));
  }

  async createRoom(options: JsonObject): Promise<string> {
    // Intent's own method adds to the options, and the SDK's takes only those that it knows.
    return String(asObject(await this.request('POST', v3`/createRoom`, options)).room_id);
  }

  async changeMembership(
    roomId: string,
    change: 'invite' | 'kick' | 'ban' | 'unban',
    userId: string,
    reason?: string,
  ): Promise<void> {
    // Intent's invite and unban take no reason.
    if (change === 'kick' || change === 'ban')
      await this.act((intent) => intent[change](roomId, userId, reason));
    else await this.request('POST', v3`/rooms/${roomId}/${change}`, { user_id: userId, reason });
  }

  /** Undefined if the user has never had one in the room. */
  async membership(roomId: string, userId: string): Promise<string | undefined> {
    return asString(asObject(await this.findState(roomId, 'm.room.member', userId)).membership);
  }

  async send(roomId: string, type: string, content: JsonObject, txnId: string): Promise<string> {
    const eventId = await this.putEvent(v3`/rooms/${roomId}/send/${type}/${txnId}`, content);
    // Homeservers leave it to the client to stop typing. If that fails, the notice times out by itself.
    if (this.typingIn.has(roomId)) await this.setTyping(roomId, false).catch(() => undefined);
    return eventId;
  }

  redact(roomId: string, eventId: string, reason: string | undefined, txnId: string): Promise<string> {
    return this.putEvent(v3`/rooms/${roomId}/redact/${eventId}/${txnId}`, { reason });
  }

  sendState(roomId: string, type: string, stateKey: string, content: JsonObject): Promise<string> {
    // Intent's own method sends again after any failure, up to three times.
    return this.act(({ matrixClient }) => matrixClient.sendStateEvent(roomId, type, stateKey, content));
  }

  /** The content of a state event, if there is one. */
  async stateContent(roomId: string, type: string): Promise<JsonObject> {
    return asObject(await this.findState(roomId, type, '', LOOKUP));
  }

  async displayName(roomId: string, userId: string): Promise<string | undefined> {
    return asString(asObject(await this.findState(roomId, 'm.room.member', userId, LOOKUP)).displayname);
  }

  async isEncrypted(roomId: string): Promise<boolean> {
    // Under load this is asked before most sends, so it does without making an intent.
    const path = v3`/rooms/${roomId}/state/m.room.encryption/`;
    return (await unlessMissing(this.request('GET', path))) !== undefined;
  }

  async state(roomId: string): Promise<RoomEvent[]> {
    return asArray(await this.act((intent) => intent.roomState(roomId))).flatMap(
      (raw) => readEvent(raw) ?? [],
    );
  }

  async authority(roomId: string): Promise<Authority> {
    const levels = await this.findState(roomId, 'm.room.power_levels', '', LOOKUP);
    const needsCreate = !levels || privilegesCreators(roomId);
    const create =
      needsCreate &&
      (await this.findState(roomId, 'm.room.create', '', { ...LOOKUP, query: { format: 'event' } }));
    return { levels: isObject(levels) ? levels : undefined, create: asObject(create) };
  }

  async joinedRooms(): Promise<Set<string>> {
    return new Set(asArray(await this.act(({ matrixClient }) => matrixClient.getJoinedRooms())).map(String));
  }

  async memberCount(roomId: string): Promise<number> {
    return (await this.act(({ matrixClient }) => matrixClient.getJoinedRoomMembers(roomId), LOOKUP)).length;
  }

  async event(roomId: string, eventId: string): Promise<RoomEvent | undefined> {
    return readEvent(await this.find((intent) => intent.getEvent(roomId, eventId, false), LOOKUP));
  }

  /** One page of a room's events, the newest first. `next` leads to earlier ones. */
  async history(
    roomId: string,
    from: string | undefined,
    timeoutMs?: number,
  ): Promise<{ events: RoomEvent[]; next?: string }> {
    const query = { dir: 'b', limit: from ? 100 : 20, ...(from && { from }) };
    const { chunk, end } = asObject(
      await this.request('GET', v3`/rooms/${roomId}/messages`, undefined, { query, timeoutMs }),
    );
    const events = asArray(chunk).flatMap((raw) => readEvent({ room_id: roomId, ...asObject(raw) }) ?? []);
    return { events, next: events.length > 0 ? asString(end) : undefined };
  }

  /** The room that an alias names, and some servers that are in it. */
  async resolveAlias(alias: string): Promise<{ id: string; via: string[] } | undefined> {
    // Intent's own method leaves out the servers.
    const { roomId: id, residentServers: servers } = asObject(
      await this.find(({ matrixClient }) => matrixClient.lookupRoomAlias(alias), {
        timeoutMs: LIMITS.aliasLookupMs,
      }),
    );
    return typeof id === 'string' ? { id, via: asArray(servers).slice(0, 3).map(String) } : undefined;
  }

  async setTyping(roomId: string, typing: boolean): Promise<void> {
    if (typing) this.typingIn.add(roomId);
    else this.typingIn.delete(roomId);
    await this.act((intent) => intent.sendTyping(roomId, typing));
  }

  markRead(roomId: string, eventId: string): Promise<void> {
    return this.act((intent) => intent.sendReadReceipt(roomId, eventId));
  }

  upload(data: Buffer, mimetype: string, name?: string): Promise<string> {
    return this.act((intent) => intent.uploadContent(data, { type: mimetype, name }));
  }

  private async putEvent(path: string, body: JsonObject): Promise<string> {
    const put = async (): Promise<string> => {
      const answer = await this.request(
        'PUT',
        path,
        body,
        this.hasDevice ? { query: { device_id: DEVICE_ID } } : {},
      );
      return asString(asObject(answer).event_id) ?? '';
    };
    try {
      return await put();
    } catch (error) {
      // Each homeserver has its own error for a device that it does not know.
      if (!this.hasDevice || !isRefusedByHomeserver(error)) throw error;
      await this.createDevice();
      return put();
    }
  }

  private async createDevice(): Promise<void> {
    try {
      await this.request('PUT', v3`/devices/${DEVICE_ID}`, { display_name: 'Botgate' });
    } catch (error) {
      if (!isRefusedByHomeserver(error)) throw error;
      // Homeservers before Matrix 1.17 let no appservice create a device.
      this.hasDevice = false;
    }
  }

  /** An intent is made for each use: one for every bot would take more memory than all else about them. */
  private act<T>(use: (intent: Intent) => Promise<T>, options?: IntentOptions): Promise<T> {
    return this.asRegistered(() => use(createIntent(this.url, this.asToken, this.userId, options)));
  }

  private findState(
    roomId: string,
    type: string,
    stateKey: string,
    options?: IntentOptions,
  ): Promise<unknown> {
    // Intent's `returnNull` would take an outage for "there is none", too.
    return this.find((intent) => intent.getStateEvent(roomId, type, stateKey), options);
  }

  private find(read: (intent: Intent) => Promise<unknown>, options?: IntentOptions): Promise<unknown> {
    return unlessMissing(this.act(read, options));
  }

  request(method: string, path: string, body?: JsonObject, options?: RequestOptions): Promise<unknown> {
    return this.asRegistered(() => this.call(method, path, body, options));
  }

  /** As `request`, with the answer unread. A streamed body cannot be sent twice, so for that the user is registered first. */
  async stream(method: string, path: string, query: Query, options: StreamOptions = {}): Promise<Streamed> {
    const uri = `${this.url}${path}?${stringify({ ...query, user_id: this.userId })}`;
    const headers = {
      'content-type': 'application/json',
      ...options.headers,
      authorization: `Bearer ${this.asToken}`,
    };
    if (typeof options.body === 'object') await this.register();
    return this.asRegistered(() => streamFromHomeserver(method, uri, { ...options, headers }));
  }

  /** Asks for the authenticated route of Matrix 1.11, and for the old one if the homeserver lacks that. */
  async media(path: string, query: Query = {}): Promise<Streamed> {
    const get = (prefix: string): Promise<Streamed> =>
      this.stream('GET', prefix + path, query, { isMedia: true });
    return get('/_matrix/client/v1/media').catch((error: unknown) => {
      const isUnknown =
        error instanceof HomeserverError &&
        [404, 405].includes(error.status) &&
        error.errcode !== 'M_NOT_FOUND';
      if (!isUnknown) throw error;
      return get('/_matrix/media/v3');
    });
  }

  /** Registers only once a request is forbidden, so that a start with many bots costs the homeserver nothing. */
  private async asRegistered<T>(request: () => Promise<T>): Promise<T> {
    const wasRegistered = this.registered;
    try {
      return await request();
    } catch (error) {
      if (wasRegistered || !isRefusedByHomeserver(error) || error.status !== 403) throw error;
      await this.register();
      return request();
    }
  }

  /** As `request`, for a user that is not to be registered. */
  call(
    method: string,
    path: string,
    body?: JsonObject,
    { query, timeoutMs, accessToken }: RequestOptions = {},
  ): Promise<unknown> {
    const uri = `${this.url}${path}?${stringify(accessToken ? query : { user_id: this.userId, ...query })}`;
    const headers = {
      authorization: `Bearer ${accessToken ?? this.asToken}`,
      'content-type': 'application/json',
    };
    return callHomeserver(method, uri, headers, body && JSON.stringify(body), timeoutMs);
  }
}
