import type { BotClient } from '../../matrix/client.ts';
import type { Changes, Counter } from '../../model/changes.ts';
import { relationsOf, type RoomEvent } from '../../model/event.ts';
import { laneId, laneOf } from '../../model/jobs.ts';
import type { CounterKey, DedupeKey } from '../../model/keys.ts';
import { type Authority, powerOf } from '../../model/power.ts';
import type { OpenPrompt } from '../../model/prompt.ts';
import type { PromptQuery } from '../../store/prompts.ts';
import type { StateQuery, StoredState } from '../../store/routing-state.ts';
import { Postponed } from '../../support/budget.ts';
import { groupBy } from '../../support/collections.ts';
import { asString, type JsonObject } from '../../support/json.ts';
import { type Bot, originIn } from '../bots/bot.ts';
import type { Catalogue } from '../bots/catalogue.ts';
import type { Devices } from '../encryption/devices.ts';

const keyOf = ({ roomId, sender, isPointing }: PromptQuery): string => `${roomId} ${sender} ${isPointing}`;

const isSame = (a?: Counter, b?: Counter): boolean => a?.count === b?.count && a?.since === b?.since;

type Guesses = ReadonlyMap<string, Counter | undefined>;

/** What has been learnt so far. A key with the value undefined is known to have nothing. */
export class LoadedState {
  readonly taken = new Map<string, boolean>();
  readonly counters = new Map<string, Counter | undefined>();
  readonly lanes = new Map<string, boolean>();
  readonly prompts = new Map<string, readonly OpenPrompt[]>();
  readonly states = new Map<string, unknown>();
  readonly answers = new Map<string, unknown>();

  /** Returns whether anything is not as it was assumed: absent, or for some counters as it was `guessed`. */
  learn(
    { dedupeKeys = [], counters = [], lanes = [], prompts = [], states = [] }: StateQuery,
    guessed: Guesses,
    stored: StoredState,
  ): boolean {
    for (const name of dedupeKeys) this.taken.set(name, false);
    for (const name of counters) this.counters.set(name, undefined);
    for (const id of lanes) this.lanes.set(id, false);
    for (const name of stored.taken) this.taken.set(name, true);
    for (const counter of stored.counters) this.counters.set(counter.name, counter);
    for (const id of stored.lanes) this.lanes.set(id, true);
    const byRoom = groupBy(stored.prompts, ({ roomId }) => [roomId]);
    for (const query of prompts) this.prompts.set(keyOf(query), byRoom.get(query.roomId) ?? []);
    for (const id of states) this.states.set(id, stored.states[id]);
    const miscounted = counters.filter((name) => !isSame(guessed.get(name), this.counters.get(name)));
    const { taken, lanes: busy, prompts: open } = stored;
    return [taken, miscounted, busy, open, states].some((found) => found.length > 0);
  }
}

export interface LookupRequest {
  /** The bot user that asks the homeserver. */
  readonly userId: string;
  /** Questions of one topic hang or fail together. */
  readonly topic: string;
  readonly ask: (client: BotClient, devices: Devices) => Promise<unknown>;
}

/**
 * The shared state, as one attempt at routing sees it. Whatever is not known yet is guessed, mostly to be absent,
 * and is noted, so routing never waits, and one query can then check everything that it assumed.
 */
export class RoutingState {
  readonly assumed = {
    dedupeKeys: [] as DedupeKey[],
    counters: [] as CounterKey[],
    lanes: [] as string[],
    prompts: [] as PromptQuery[],
    states: [] as string[],
  };
  /** What each of the assumed counters was taken to be. */
  readonly guessed = new Map<string, Counter | undefined>();
  readonly lookupRequests = new Map<string, LookupRequest>();
  /** To be logged if this attempt is the one that counts. */
  readonly faults: { readonly fields: JsonObject; readonly message: string }[] = [];
  readonly written = new LoadedState();

  readonly generation: number;

  /** Unless it `mayAsk`, a question for the homeserver postpones the event. */
  constructor(
    readonly catalogue: Catalogue,
    readonly isFull: (lane: string) => boolean,
    readonly loaded: LoadedState,
    private readonly lastCounters: Guesses,
    private readonly mayAsk: boolean,
  ) {
    this.generation = catalogue.generation;
  }

  /** Lets later events see an earlier one's effects. */
  apply({ dedupeKeys = [], counters = [], jobs = [] }: Changes): void {
    for (const job of jobs) if (job.botId === '') this.written.lanes.set(laneOf(job), true);
    for (const name of dedupeKeys) this.written.taken.set(name, true);
    for (const counter of counters) this.written.counters.set(counter.name, counter);
  }

  noteFault(bot: Bot, event: RoomEvent, message: string): void {
    this.faults.push({ fields: { bot: bot.id, room: event.room_id, event: event.event_id }, message });
  }

  isTaken(name: DedupeKey): boolean {
    if (!this.loaded.taken.has(name)) this.assumed.dedupeKeys.push(name);
    return this.written.taken.get(name) ?? this.loaded.taken.get(name) ?? false;
  }

  counter(name: CounterKey): Counter | undefined {
    if (!this.loaded.counters.has(name) && !this.guessed.has(name)) {
      this.assumed.counters.push(name);
      this.guessed.set(name, this.lastCounters.get(name));
    }
    return this.written.counters.get(name) ?? this.loaded.counters.get(name) ?? this.guessed.get(name);
  }

  /** Whether earlier events of a room are waiting in its inbox. */
  hasInbox(roomId: string): boolean {
    const id = laneId('inbox', '', roomId);
    if (!this.loaded.lanes.has(id) && !this.written.lanes.has(id)) {
      this.assumed.lanes.push(id);
      this.written.lanes.set(id, false);
    }
    return this.written.lanes.get(id) ?? this.loaded.lanes.get(id) ?? false;
  }

  /**
   * At least the open prompts that an event could answer, the newest first, without their `state`. An attempt ends with
   * the first event that opens or closes one.
   */
  prompts(query: PromptQuery): readonly OpenPrompt[] {
    const found = this.loaded.prompts.get(keyOf(query));
    if (!found) this.assumed.prompts.push(query);
    return found ?? [];
  }

  withState(prompt: OpenPrompt): OpenPrompt {
    const { id, subject } = prompt;
    if (subject.kind !== 'question') return prompt;
    if (!this.loaded.states.has(id)) this.assumed.states.push(id);
    return { ...prompt, subject: { ...subject, state: this.loaded.states.get(id) } };
  }

  isOneToOne(bot: Bot, roomId: string): boolean {
    return this.answer(bot, `members ${roomId}`, '', (client) => client.memberCount(roomId)) === 2;
  }

  /** Undefined if the homeserver does not say. */
  power(bot: Bot, roomId: string, userId: string): number | undefined {
    const authority = this.answer(bot, `authority ${roomId}`, '', (client) => client.authority(roomId));
    return authority && powerOf(authority, roomId, userId);
  }

  /** For a dry run, in place of what the homeserver would say. */
  suppose(roomId: string, authority: Authority): void {
    this.loaded.answers.set(`authority ${roomId} `, authority);
  }

  displayName(bot: Bot, roomId: string, userId: string): string | undefined {
    return this.answer(bot, `name ${roomId}`, userId, (client) => client.displayName(roomId, userId));
  }

  event(bot: Bot, roomId: string, eventId: string): RoomEvent | undefined {
    return this.answer(bot, `event ${roomId}`, `${bot.id} ${eventId}`, async (client, devices) => {
      const event = await client.event(roomId, eventId);
      return bot.manifest.encryption ? devices.reveal(originIn(bot, roomId), event) : event;
    });
  }

  /** The thread that an event is in. Relations are never encrypted. */
  threadOf(bot: Bot, roomId: string, eventId: string): string | undefined {
    return this.answer(
      bot,
      `thread ${roomId}`,
      eventId,
      async (client) =>
        relationsOf((await client.event(roomId, eventId))?.content ?? {}).threadId ?? undefined,
    );
  }

  /** The bot's membership when an event was sent, if the homeserver tells. */
  membershipAt(bot: Bot, { room_id: roomId, event_id: eventId }: RoomEvent): string | undefined {
    return this.answer(bot, `membership ${roomId}`, `${bot.id} ${eventId}`, async (client) =>
      asString((await client.event(roomId, eventId))?.unsigned?.membership),
    );
  }

  private answer<T>(
    { userId }: Bot,
    topic: string,
    subject: string,
    ask: (client: BotClient, devices: Devices) => Promise<T>,
  ): T | undefined {
    const key = `${topic} ${subject}`;
    if (!this.loaded.answers.has(key)) {
      if (!this.mayAsk) throw new Postponed();
      this.lookupRequests.set(key, { userId, topic, ask });
    }
    return this.loaded.answers.get(key) as T | undefined;
  }
}
