import { originIn, type Bot } from '../bots/bot.ts';
import type { Devices } from '../encryption/devices.ts';
import type { BotClient } from '../matrix/client.ts';
import type { Changes, Counter } from '../model/changes.ts';
import type { RoomEvent } from '../model/event.ts';
import { powerOf, type Authority } from '../model/power.ts';
import type { OpenPrompt } from '../model/prompt.ts';
import type { FactQuery, StoredFacts } from '../store/facts.ts';
import { asString, type JsonObject } from '../support/json.ts';

/** What has been learnt so far. A key with the value undefined is known to have nothing. */
export class Knowledge {
  readonly taken = new Map<string, boolean>();
  readonly counters = new Map<string, Counter | undefined>();
  readonly prompts = new Map<string, OpenPrompt[]>();
  readonly answers = new Map<string, unknown>();

  /** `guesses` are counters as they probably stand. */
  constructor(readonly guesses?: ReadonlyMap<string, Counter>) {}

  /** Returns whether anything is not as it was assumed. */
  learn({ once = [], counters = [], prompts = [] }: FactQuery, stored: StoredFacts): boolean {
    for (const name of once) this.taken.set(name, false);
    for (const name of counters) this.counters.set(name, undefined);
    for (const name of stored.taken) this.taken.set(name, true);
    for (const counter of stored.counters) this.counters.set(counter.name, counter);
    for (const roomId of prompts) this.prompts.set(roomId, []);
    for (const { prompt, eventId } of stored.prompts)
      this.prompts.get(prompt.roomId)?.push({ ...prompt, eventId });
    const isSurprise = (name: string): boolean => {
      const [guess, found] = [this.guesses?.get(name), this.counters.get(name)];
      return guess?.count !== found?.count || guess?.since !== found?.since;
    };
    return stored.taken.length + stored.prompts.length > 0 || counters.some(isSurprise);
  }
}

export interface Question {
  /** The bot user that asks the homeserver. */
  readonly userId: string;
  readonly ask: (client: BotClient, devices: Devices) => Promise<unknown>;
}

/**
 * The shared state, as one pass of routing sees it. Whatever is not known yet is taken to be absent and is
 * noted, so routing never waits, and one query can then check everything that it assumed.
 */
export class Facts {
  readonly assumed = { once: [] as string[], counters: [] as string[], prompts: [] as string[] };
  readonly questions = new Map<string, Question>();
  /** To be logged if this pass is the one that counts. */
  readonly faults: { readonly fields: JsonObject; readonly message: string }[] = [];
  private readonly written = new Knowledge();

  constructor(readonly known: Knowledge) {}

  /** Lets later events see an earlier one's effects. */
  apply({ once = [], counters = [] }: Changes): void {
    for (const name of once) this.written.taken.set(name, true);
    for (const counter of counters) this.written.counters.set(counter.name, counter);
  }

  noteFault(bot: Bot, event: RoomEvent, message: string): void {
    this.faults.push({ fields: { bot: bot.id, room: event.room_id, event: event.event_id }, message });
  }

  isTaken(name: string): boolean {
    if (!this.known.taken.has(name)) this.assumed.once.push(name);
    return this.written.taken.get(name) ?? this.known.taken.get(name) ?? false;
  }

  counter(name: string): Counter | undefined {
    const isKnown = this.known.counters.has(name);
    if (!isKnown) this.assumed.counters.push(name);
    return this.written.counters.get(name) ?? (isKnown ? this.known.counters : this.known.guesses)?.get(name);
  }

  /** A room's open prompts, the newest first. A pass ends with the first event that opens or closes one. */
  prompts(roomId: string): readonly OpenPrompt[] {
    if (!this.known.prompts.has(roomId)) this.assumed.prompts.push(roomId);
    return this.known.prompts.get(roomId) ?? [];
  }

  isOneToOne(bot: Bot, roomId: string): boolean {
    return this.answer(bot, `members ${roomId}`, (client) => client.memberCount(roomId)) === 2;
  }

  /** Someone whose level cannot be found out has none. */
  power(bot: Bot, roomId: string, userId: string): number {
    const authority = this.answer(bot, `authority ${roomId}`, (client) => client.authority(roomId));
    return authority ? powerOf(authority, roomId, userId) : -Infinity;
  }

  /** For a dry run, in place of what the homeserver would say. */
  suppose(roomId: string, authority: Authority): void {
    this.known.answers.set(`authority ${roomId}`, authority);
  }

  displayName(bot: Bot, roomId: string, userId: string): string | undefined {
    const ask = async (client: BotClient): Promise<string | undefined> =>
      asString((await client.stateContent(roomId, 'm.room.member', userId)).displayname);
    return this.answer(bot, `name ${roomId} ${userId}`, ask);
  }

  event(bot: Bot, roomId: string, eventId: string): RoomEvent | undefined {
    return this.answer(bot, `event ${roomId} ${eventId}`, async (client, devices) => {
      const event = await client.event(roomId, eventId);
      if (event?.type !== 'm.room.encrypted' || !bot.manifest.encryption) return event;
      const opened = await devices.decrypt(originIn(bot, roomId), event);
      return opened.kind === 'read' ? opened.event : undefined;
    });
  }

  private answer<T>(
    { userId }: Bot,
    key: string,
    ask: (client: BotClient, devices: Devices) => Promise<T>,
  ): T | undefined {
    if (!this.known.answers.has(key)) this.questions.set(key, { userId, ask });
    return this.known.answers.get(key) as T | undefined;
  }
}
