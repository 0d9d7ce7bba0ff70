import { setTimeout as sleep } from 'node:timers/promises';
import type { Homeserver } from '../../matrix/homeserver.ts';
import { isRoomAlias } from '../../model/identifiers.ts';
import { asString } from '../../support/json.ts';
import { KeyedLimit } from '../../support/keyed-limit.ts';
import { LIMITS } from '../../support/limits.ts';
import type { Logger } from '../../support/log.ts';
import { explain } from '../../support/refusal.ts';
import { abbreviate } from '../../support/text.ts';
import type { Bot } from './bot.ts';
import type { Catalogue } from './catalogue.ts';

const FRESH_MS = 60_000;
const RETRY_MS = 10_000;
const ROOMS_AT_ONCE = 4;
const ROOMS_IN_MEMORY = 10_000;
const NAME_LENGTH = 255;

export interface RoomName {
  readonly name: string | null;
  readonly alias: string | null;
}

const NAMELESS: RoomName = { name: null, alias: null };

interface Entry {
  known?: RoomName;
  /** When to ask again. It is infinite while a lookup is under way. */
  staleAt: number;
  /** Until when a reader waits for the first answer. */
  readonly waitUntil: number;
  lookup?: Promise<void>;
}

/** What people call the rooms that bots are in. It is only for show, so a slow or failing homeserver costs just the names. */
export class RoomNames {
  private readonly entries = new Map<string, Entry>();
  private readonly turns = new KeyedLimit(ROOMS_AT_ONCE);

  constructor(
    private readonly catalogue: Catalogue,
    private readonly homeserver: Homeserver,
    private readonly log: Logger,
  ) {}

  /** Never throws. A lookup that misses the deadline goes on, and serves the next reader. */
  async of(bot: Bot, roomId: string): Promise<RoomName> {
    if (this.catalogue.membership(bot.id, roomId)?.status !== 'joined') return NAMELESS;
    const entry = this.entryFor(roomId);
    if (entry.staleAt <= Date.now()) {
      entry.staleAt = Infinity;
      entry.lookup = this.turns.run(bot.id, () => this.lookUp(bot, roomId, entry));
    }
    const waitMs = entry.waitUntil - Date.now();
    if (!entry.known && waitMs > 0)
      await Promise.race([entry.lookup, sleep(waitMs, undefined, { ref: false })]);
    return entry.known ?? NAMELESS;
  }

  private entryFor(roomId: string): Entry {
    const { entries } = this;
    const entry = entries.get(roomId) ?? { staleAt: 0, waitUntil: Date.now() + LIMITS.roomNamesMs };
    // A map keeps the order of insertion, so its first key is the one that has gone unused longest.
    entries.delete(roomId);
    entries.set(roomId, entry);
    if (entries.size > ROOMS_IN_MEMORY) entries.delete(entries.keys().next().value as string);
    return entry;
  }

  private async lookUp(bot: Bot, roomId: string, entry: Entry): Promise<void> {
    const client = this.homeserver.as(bot.userId);
    try {
      const name = asString((await client.stateContent(roomId, 'm.room.name')).name)?.trim();
      const alias = asString((await client.stateContent(roomId, 'm.room.canonical_alias')).alias);
      entry.known = {
        name: name ? abbreviate(name, NAME_LENGTH) : null,
        alias: alias && isRoomAlias(alias) ? alias : null,
      };
      entry.staleAt = Date.now() + FRESH_MS;
    } catch (error) {
      this.log.debug({ bot: bot.id, room: roomId, cause: explain(error) }, "could not read a room's name");
      entry.staleAt = Date.now() + RETRY_MS;
    }
  }
}
