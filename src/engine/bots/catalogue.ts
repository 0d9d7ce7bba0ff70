import type { Membership } from '../../model/changes.ts';
import { readCatalogue, type CatalogueUpdate } from '../../store/catalogue.ts';
import type { Database } from '../../store/database.ts';
import type { Logger } from '../../support/log.ts';
import { Refusal } from '../../support/refusal.ts';
import type { Keyring } from '../../support/secrets.ts';
import type { Bot } from './bot.ts';
import { CatalogueEntry } from './catalogue-entry.ts';
import { openLayer, type Layer } from './config-layers.ts';
import { Upgrades } from './upgrades.ts';

const NO_BOTS: readonly Bot[] = [];

/**
 * Every bot and its rooms, in memory. The statements on a command's way return the database's generation,
 * so a replica notices another's change before it acts, with no notification that could be lost.
 */
export class Catalogue {
  /** How much of the database's history is loaded. Only this class sets it. */
  generation = 0;
  readonly upgrades = new Upgrades();
  private loading: Promise<void> | undefined;
  private sortedIds: readonly string[] | undefined;
  private readonly byId = new Map<string, CatalogueEntry>();
  private readonly byUserId = new Map<string, string>();
  private readonly rooms = new Map<string, Map<string, Membership>>();
  private readonly roomIds = new Map<string, Set<string>>();
  private readonly joined = new Map<string, readonly Bot[]>();

  constructor(
    private readonly db: Database,
    private readonly keyring: Keyring,
    private readonly log: Logger,
    /** Whether a user could be a bot of this gateway. */
    readonly isInNamespace: (userId: string) => boolean,
  ) {}

  /** Resolves once everything up to `generation` is loaded; usually at once. */
  async catchUp(generation: number): Promise<void> {
    // A load that was already under way may have started too early, but the one after it cannot have.
    for (let loads = 0; loads < 2 && this.generation < generation; loads++) {
      await (this.loading ??= this.refresh().finally(() => (this.loading = undefined)));
    }
  }

  /** Loads whatever has been committed so far. */
  async refresh(): Promise<void> {
    const after = this.generation;
    const update = await readCatalogue(this.db, after);
    // After a reload to an earlier generation, this update would leave a gap.
    if (after <= this.generation) this.apply(update);
  }

  /** Starts afresh. A database that was away may have come back as a backup or a standby, with less in it. */
  async reload(): Promise<void> {
    const update = await readCatalogue(this.db, 0);
    for (const map of [this.byId, this.byUserId, this.rooms, this.roomIds, this.joined, this.upgrades])
      map.clear();
    [this.generation, this.sortedIds] = [0, undefined];
    this.apply(update);
  }

  /** The bot as it is in a room. Deleted bots are found too: their users still exist, and may have rooms to leave. */
  find(id: string, roomId?: string): Bot | undefined {
    return this.byId.get(id)?.bot(roomId && this.layerRoom(id, roomId));
  }

  /** The ID under which a bot's override for a room is kept. All of an upgraded room's IDs lead to the same one. */
  layerRoom(botId: string, roomId: string): string {
    const layers = this.byId.get(botId)?.layers;
    return this.upgrades.allIds(roomId).find((id) => layers?.has(id)) ?? roomId;
  }

  /** Where a bot acts when it is given a room's ID: the newest replacement of it that the bot has joined. */
  currentRoom(botId: string, roomId: string): string {
    return (
      this.upgrades.successors(roomId).findLast((id) => this.membership(botId, id)?.status === 'joined') ??
      roomId
    );
  }

  /** The bot, or a 404. */
  get(id: string, roomId?: string): Bot {
    const bot = this.find(id, roomId);
    if (!bot || bot.stored.deleted) throw Refusal.notFound(`There is no bot ${JSON.stringify(id)}.`);
    return bot;
  }

  findByUserId(userId: string): Bot | undefined {
    const entry = this.byId.get(this.byUserId.get(userId) ?? '');
    return entry?.stored.userId === userId ? entry.bot() : undefined;
  }

  /** The IDs of the bots that are not deleted, in order. */
  ids(): readonly string[] {
    return (this.sortedIds ??= [...this.byId.values()]
      .flatMap(({ stored }) => (stored.deleted ? [] : stored.id))
      .sort());
  }

  /** A bot's config layers by room. Its own is under the empty ID. */
  layersOf(id: string): ReadonlyMap<string, Layer> {
    return this.byId.get(id)?.layers ?? new Map();
  }

  /** Undefined if the bot is neither in the room nor on its way in. */
  membership(botId: string, roomId: string): Membership | undefined {
    return this.rooms.get(roomId)?.get(botId);
  }

  /** The rooms that a bot is in, or on its way into. */
  roomsOf(botId: string): string[] {
    return [...(this.roomIds.get(botId) ?? [])];
  }

  /** The bots that have joined a room, disabled ones included. */
  membersOf(roomId: string): Bot[] {
    const members = [...(this.rooms.get(roomId)?.values() ?? [])];
    return members.flatMap(({ botId, status }) => (status === 'joined' && this.find(botId, roomId)) || []);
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

  private apply({ generation, bots, configs, memberships, upgrades }: CatalogueUpdate): void {
    if (generation <= this.generation) return;
    this.generation = generation;
    for (const upgrade of upgrades) this.upgrades.set(upgrade);
    if (upgrades.length > 0) this.joined.clear();
    for (const stored of bots) {
      this.sortedIds = undefined;
      const entry = this.byId.get(stored.id) ?? new CatalogueEntry(stored, this.log);
      entry.setStored(stored);
      this.byId.set(stored.id, entry);
      // A deleted bot's user may since have gone to another bot.
      if (!stored.deleted || !this.findByUserId(stored.userId)) this.byUserId.set(stored.userId, stored.id);
      this.forgetRooms(stored.id, '');
    }
    for (const { botId, roomId, revision, sealed } of configs) {
      this.byId.get(botId)?.setLayer(roomId, { revision, ...openLayer(this.keyring, botId, sealed) });
      this.forgetRooms(botId, roomId);
    }
    for (const membership of memberships) {
      const { botId, roomId, status } = membership;
      const members = this.rooms.get(roomId) ?? new Map<string, Membership>();
      const own = this.roomIds.get(botId) ?? new Set<string>();
      this.roomIds.set(botId, own);
      if (status === 'left') {
        members.delete(botId);
        own.delete(roomId);
      } else {
        members.set(botId, membership);
        own.add(roomId);
      }
      if (members.size > 0) this.rooms.set(roomId, members);
      else this.rooms.delete(roomId);
      this.joined.delete(roomId);
    }
  }

  private forgetRooms(botId: string, only: string): void {
    for (const roomId of only === '' ? this.roomsOf(botId) : this.upgrades.allIds(only))
      this.joined.delete(roomId);
  }
}
