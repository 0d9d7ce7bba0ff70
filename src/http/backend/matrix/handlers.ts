import type { Request, Response } from 'express';
import { z } from 'zod';
import { type Bot, originIn, profileOf } from '../../../engine/bots/bot.ts';
import type { Catalogue } from '../../../engine/bots/catalogue.ts';
import { newInvocation, record } from '../../../engine/bots/invocations.ts';
import { hasPermission, requirePermission } from '../../../engine/bots/permissions.ts';
import type { AwaitedJobs } from '../../../engine/delivery/awaited-jobs.ts';
import type { EventReader } from '../../../engine/delivery/event-reader.ts';
import { serversFor, settleIn } from '../../../engine/delivery/joins.ts';
import { noteAnswer } from '../../../engine/delivery/loop-guard.ts';
import type { BotClient, Query } from '../../../matrix/client.ts';
import type { Homeserver } from '../../../matrix/homeserver.ts';
import type { Streamed } from '../../../matrix/transport.ts';
import type { Changes, Commit } from '../../../model/changes.ts';
import { HomeserverError } from '../../../model/failure.ts';
import { isUserId } from '../../../model/identifiers.ts';
import { type ActionTask, newJob, type Origin } from '../../../model/jobs.ts';
import { readBody } from '../../../support/http.ts';
import { parseJsonBody } from '../../../support/json-body.ts';
import {
  asArray,
  asObject,
  asString,
  isObject,
  type JsonObject,
  parseJson,
  toJson,
} from '../../../support/json.ts';
import type { LargeItems } from '../../../support/large-items.ts';
import { describeBytes, LIMITS } from '../../../support/limits.ts';
import { Refusal } from '../../../support/refusal.ts';
import { sha256 } from '../../../support/secrets.ts';
import { readStream } from '../../../support/streams.ts';
import { validate } from '../../../support/validate.ts';
import type { Media } from '../media.ts';
import type { RequestLimit } from '../request-limit.ts';
import { sendStream } from '../send-stream.ts';
import type { Caller } from '../tokens.ts';
import type { Handling } from './table.ts';

/** A request that has passed the checks of the table. */
export interface MatrixCall extends Caller {
  readonly method: string;
  /** For the homeserver. */
  readonly path: string;
  /** The path as the table has it. */
  readonly template: string;
  readonly params: Readonly<Partial<Record<string, string>>>;
  readonly query: Query;
  readonly request: Request;
  readonly response: Response;
  /** Set if the token is yet to be confirmed. It throws unless that is still good for this request. */
  readonly verify?: () => Promise<unknown>;
}

const EVENT_BYTES = 64 * 1024;
const BODY_BYTES = 256 * 1024;
const EVENT_LISTS = ['chunk', 'events_before', 'events_after'];
const EVENT_KEYS = ['event', 'original_event'];

const objectSchema = z.record(z.string(), z.unknown(), 'must be a JSON object');
const reasonSchema = z.object({
  reason: z
    .string()
    .max(4000)
    .nullish()
    .transform((text) => text || undefined),
});
const memberSchema = reasonSchema.extend({ user_id: z.string().refine(isUserId, 'must be a user ID') });
const newRoomSchema = z.looseObject({
  invite_3pid: z.array(z.unknown()).max(0, 'is not served: invite by user ID').optional(),
});

async function bodyOf<T>({ request }: MatrixCall, schema: z.ZodType<T>, limit = BODY_BYTES): Promise<T> {
  const text = (await readBody(request, limit, 'The body')).toString();
  return validate(schema, text === '' ? {} : parseJsonBody(text, 'The body'), 'The body');
}

/** Each method serves the routes that name it in the table. It returns the answer's JSON, unless it has answered by itself. */
export class MatrixHandlers implements Record<Handling, (call: MatrixCall) => Promise<unknown>> {
  constructor(
    private readonly catalogue: Catalogue,
    private readonly homeserver: Homeserver,
    private readonly limit: RequestLimit,
    private readonly jobs: AwaitedJobs,
    private readonly events: EventReader,
    private readonly media: Media,
    private readonly largeItems: LargeItems,
    private readonly commit: Commit,
  ) {}

  whoami({ bot }: MatrixCall): Promise<unknown> {
    return Promise.resolve({ user_id: bot.userId, is_guest: false });
  }

  async joinedRooms({ bot, invocation }: MatrixCall): Promise<unknown> {
    const joined = await this.limit.inTurn(bot, () => this.homeserver.as(bot.userId).joinedRooms());
    const own =
      invocation && !hasPermission(bot, 'rooms') && this.catalogue.upgrades.allIds(invocation.roomId);
    return { joined_rooms: [...joined].filter((roomId) => !own || own.includes(roomId)) };
  }

  /** A room's state can be very large, and is passed on unread. */
  async read(call: MatrixCall): Promise<undefined> {
    await sendStream(call.response, { 'content-type': 'application/json' }, (await this.forward(call)).body);
    return undefined;
  }

  readEvents(call: MatrixCall): Promise<undefined> {
    const { bot, params, response } = call;
    const query =
      Number(call.query.limit) > LIMITS.eventsInAPage
        ? { ...call.query, limit: LIMITS.eventsInAPage }
        : call.query;
    return this.largeItems.during(`${bot.id} reads`, async (awaitRoom) => {
      const bytes = await readStream(
        (await this.forward({ ...call, query })).body,
        LIMITS.pageBytes,
        awaitRoom,
      );
      if (!bytes)
        throw Refusal.tooLarge(
          `The answer is larger than the limit of ${describeBytes(LIMITS.pageBytes)}. Use a lower limit, or a filter.`,
        );
      if (bytes.includes('"m.room.encrypted"'))
        response.json(await this.decrypted(bot, params.room ?? '', parseJson(bytes.toString())));
      else response.setHeader('content-type', 'application/json').end(bytes);
      return undefined;
    });
  }

  /** Typing and receipts, which are of no use later, and leave no record. */
  async signal(call: MatrixCall): Promise<unknown> {
    return (await this.forward(call, await bodyOf(call, objectSchema))).body.json();
  }

  write(call: MatrixCall): Promise<unknown> {
    return this.recorded(call, () => this.signal(call));
  }

  async send(call: MatrixCall): Promise<unknown> {
    return this.queue(call, {
      kind: 'event',
      type: call.params.type ?? '',
      content: await bodyOf(call, objectSchema, EVENT_BYTES),
    });
  }

  async redact(call: MatrixCall): Promise<unknown> {
    const { reason } = await bodyOf(call, reasonSchema);
    return this.queue(call, { kind: 'redact', target: { eventId: call.params.event ?? '' }, reason });
  }

  async putState(call: MatrixCall): Promise<unknown> {
    const {
      bot,
      params: { type = '', key: stateKey = '' },
    } = call;
    const content = await bodyOf(call, objectSchema, EVENT_BYTES);
    if (type === 'm.room.power_levels') requirePermission(bot, 'moderate', 'Setting power levels');
    if (type === 'm.room.member' && stateKey !== bot.userId)
      requirePermission(bot, 'moderate', "Setting another's membership");
    else if (type === 'm.room.member' && content.membership !== 'join')
      requirePermission(bot, 'rooms', 'Leaving a room');
    return this.queue(call, { kind: 'state', type, stateKey, content });
  }

  async moderate(call: MatrixCall): Promise<unknown> {
    const { user_id: userId, reason } = await bodyOf(call, memberSchema);
    const change = call.template.split('/').at(-1) as 'invite' | 'kick' | 'ban' | 'unban';
    return this.queue(call, { kind: 'member', change, userId, reason });
  }

  async leave(call: MatrixCall): Promise<unknown> {
    return this.queue(call, { kind: 'leave', ...(await bodyOf(call, reasonSchema)) });
  }

  join(call: MatrixCall): Promise<unknown> {
    const {
      bot,
      params: { target = '' },
      query,
    } = call;
    const via = serversFor(
      target,
      [query.via, query.server_name].flat().flatMap((name) => asString(name) ?? []),
    );
    return this.enter(call, (client) => client.joinAs(profileOf(bot), target, via));
  }

  async createRoom(call: MatrixCall): Promise<unknown> {
    const options = await bodyOf(call, newRoomSchema);
    return this.enter(call, (client) =>
      client.provisionIfAllowed(profileOf(call.bot)).then(() => client.createRoom(options)),
    );
  }

  async mediaConfig({ bot }: MatrixCall): Promise<unknown> {
    return { 'm.upload.size': await this.media.mostUploadBytes(bot) };
  }

  upload({ bot, request, query }: MatrixCall): Promise<unknown> {
    return this.media.upload(bot, request, query);
  }

  async download({ bot, response, path, query }: MatrixCall): Promise<undefined> {
    await this.media.download(
      bot,
      response,
      path.replace(/^\/_matrix\/(client\/v1\/media|media\/v3)/, ''),
      query,
    );
    return undefined;
  }

  private async forward(
    { bot, method, path, query, verify }: MatrixCall,
    content?: JsonObject,
  ): Promise<Streamed> {
    const client = this.homeserver.as(bot.userId);
    const answer = this.limit.inTurn(bot, () =>
      client.stream(method, path, query, { body: content && toJson(content) }),
    );
    if (!verify) return answer;
    answer.catch(() => undefined);
    // The slower of the two requests goes out first.
    await new Promise(setImmediate);
    await verify().catch((error: unknown) => {
      answer.then(({ body }) => body.on('error', () => undefined).destroy()).catch(() => undefined);
      throw error;
    });
    return answer;
  }

  private async decrypted(bot: Bot, roomId: string, answer: unknown): Promise<unknown> {
    const decrypt = (event: unknown): Promise<unknown> => this.events.decrypt(bot, roomId, event);
    if (!isObject(answer) || 'event_id' in answer) return decrypt(answer);
    const entries = Object.entries(answer).map(async ([key, value]) => {
      if (EVENT_LISTS.includes(key)) return [key, await Promise.all(asArray(value).map(decrypt))];
      return [key, EVENT_KEYS.includes(key) ? await decrypt(value) : value];
    });
    return Object.fromEntries(await Promise.all(entries));
  }

  /** A callback token's requests go on its invocation's record. A bot token's get one each. */
  private recordOf(
    { bot, invocation, method, template }: MatrixCall,
    roomId: string,
  ): { origin: Origin; changes: Changes } {
    const name = `${method} ${template.replace(/^\/\w+\/v\d|\/(rooms|user)\/:\w+|\/:\w+/g, '')}`;
    if (!invocation)
      return record(bot, newInvocation(bot, roomId, undefined, 'actions.posted', { actions: [name] }));
    // The backend is told of a failure, and it is for the backend to tell the person.
    return {
      origin: { ...originIn(bot, roomId), invocationId: invocation.id, isUnasked: true },
      changes: {},
    };
  }

  private async queue(call: MatrixCall, task: ActionTask): Promise<unknown> {
    const { bot, invocation, scope, path, params } = call;
    const { origin, changes } = this.recordOf(call, params.room ?? '');
    const job = { ...newJob(origin, task), mayFail: invocation !== undefined };
    const key = params.txn === undefined ? job.id : sha256(`${scope} ${path}`).toString('base64url');
    const mayLoop = invocation ? invocation.type === 'listener.matched' : bot.listeners.length > 0;
    const counters = mayLoop ? [noteAnswer({ ...origin, trigger: invocation?.trigger })] : [];
    return { event_id: await this.jobs.run(job, key, { ...changes, counters }) };
  }

  private enter(call: MatrixCall, get: (client: BotClient) => Promise<string>): Promise<unknown> {
    const { bot } = call;
    return this.recorded(call, async () => {
      const roomId = await this.limit.inTurn(bot, () => get(this.homeserver.as(bot.userId)));
      await settleIn(this.catalogue, this.commit, bot.id, roomId);
      return { room_id: roomId };
    });
  }

  /** For a change that belongs in no room's outbox. It is recorded after the fact. */
  private async recorded(call: MatrixCall, work: () => Promise<unknown>): Promise<unknown> {
    const note = (result: unknown, error?: string): Promise<void> => {
      const { origin, changes } = this.recordOf(
        call,
        call.params.room ?? asString(asObject(result).room_id) ?? '',
      );
      const invocations = changes.invocations?.map((one) =>
        error ? { ...one, status: 'failed' as const, error } : one,
      );
      const detail = { kind: `${call.method} ${decodeURIComponent(call.path)}`, error };
      return this.commit({
        invocations,
        steps: [{ invocationId: origin.invocationId ?? '', kind: 'send', detail }],
      });
    };
    const result = await work().catch(async (error: unknown) => {
      if (error instanceof HomeserverError) await note(undefined, error.message);
      throw error;
    });
    await note(result);
    return result;
  }
}
