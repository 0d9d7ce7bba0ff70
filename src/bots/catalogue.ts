import type { Membership, StoredBot } from '../model/changes.ts';
import { readCatalogue, type CatalogueUpdate } from '../store/catalogue.ts';
import type { Database } from '../store/database.ts';
import type { Logger } from '../support/log.ts';
import { compileBot, type Bot } from './bot.ts';

const NO_BOTS: readonly Bot[] = [];

/**
 * Every bot and its rooms, in memory. The statements on a command's way return the database's generation,
 * so a replica notices another's change before it acts, with no notification that could be lost.
 */
export class Catalogue {
  /** How much of the database's history is loaded. Only this class sets it. */
  generation = 0;
  private loading: Promise<void> | undefined;
  private readonly byId = new Map<string, Bot>();
  private readonly byUserId = new Map<string, string>();
  private readonly rooms = new Map<string, Map<string, Membership>>();
  private readonly joined = new Map<string, readonly Bot[]>();

  constructor(
    private readonly db: Database,
    private readonly log: Logger,
  ) {}

  /** Resolves once everything up to `generation` is loaded; usually at once. */
  async catchUp(generation: number): Promise<void> {
    // A load that was already under way may have started too early, but the one after it cannot have.
    for (let loads = 0; loads < 2 && this.generation < generation; loads++) {
      await (this.loading ??= readCatalogue(this.db, this.generation)
        .then((update) => this.apply(update))
        .finally(() => (this.loading = undefined)));
    }
  }

  /** Loads whatever has been committed so far. */
  async refresh(): Promise<void> {
    this.apply(await readCatalogue(this.db, this.generation));
  }

  /** Deleted bots are found too: their users still exist, and may have rooms to leave. */
  find(id: string): Bot | undefined {
    return this.byId.get(id);
  }

  findByUserId(userId: string): Bot | undefined {
    const bot = this.byId.get(this.byUserId.get(userId) ?? '');
    return bot?.userId === userId ? bot : undefined;
  }

  all(): Bot[] {
    return [...this.byId.values()].filter((bot) => !bot.stored.deleted);
  }

  /** Undefined if the bot is neither in the room nor on its way in. */
  membership(botId: string, roomId: string): Membership | undefined {
    return this.rooms.get(roomId)?.get(botId);
  }

  roomsOf(botId: string): Membership[] {
    return [...this.rooms.values()].flatMap((members) => members.get(botId) ?? []);
  }

  /** The bots that have joined a room, disabled ones included. */
  membersOf(roomId: string): Bot[] {
    const members = [...(this.rooms.get(roomId)?.values() ?? [])];
    return members.flatMap(({ botId, status }) => (status === 'joined' && this.byId.get(botId)) || []);
  }

  /** The active bots that have joined a room, by ID. The same array is returned until something changes. */
  botsIn(roomId: string): readonly Bot[] {
    if (!this.rooms.has(roomId)) return NO_BOTS;
    let bots = this.joined.get(roomId);
    if (!bots) {
      bots = this.membersOf(roomId)
        .filter((bot) => bot.active)
        .sort((a, b) => (a.id < b.id ? -1 : 1));
      this.joined.set(roomId, bots);
    }
    return bots;
  }

  private apply({ generation, bots, memberships }: CatalogueUpdate): void {
    if (generation <= this.generation) return;
    this.generation = generation;
    if (bots.length > 0) this.joined.clear();
    for (const stored of bots) this.applyBot(stored);
    for (const membership of memberships) {
      const { botId, roomId, status } = membership;
      const members = this.rooms.get(roomId) ?? new Map<string, Membership>();
      if (status === 'left') members.delete(botId);
      else members.set(botId, membership);
      if (members.size > 0) this.rooms.set(roomId, members);
      else this.rooms.delete(roomId);
      this.joined.delete(roomId);
    }
  }

  private applyBot(stored: StoredBot): void {
    let bot: Bot;
    try {
      bot = compileBot(stored);
    } catch (error) {
      // A newer release may have saved keys that this one does not know. That must not stop the other bots.
      this.log.error({ bot: stored.id, err: error }, 'cannot run this stored manifest; the bot is off');
      bot = { ...compileBot({ ...stored, manifest: { id: stored.id, enabled: false } }), stored };
    }
    this.byId.set(bot.id, bot);
    // A deleted bot's user may since have gone to another bot.
    if (!stored.deleted || !this.findByUserId(bot.userId)) this.byUserId.set(bot.userId, bot.id);
  }
}
