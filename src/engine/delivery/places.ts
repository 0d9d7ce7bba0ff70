import type { Homeserver } from '../../matrix/homeserver.ts';
import { type Commit, mergeChanges } from '../../model/changes.ts';
import { unlessRefused } from '../../model/failure.ts';
import { isRoomAlias } from '../../model/identifiers.ts';
import { newJob } from '../../model/jobs.ts';
import type { Database } from '../../store/database.ts';
import { findDirectChat } from '../../store/direct-chats.ts';
import { Refusal } from '../../support/refusal.ts';
import { quote } from '../../support/text.ts';
import { type Bot, originIn, profileOf } from '../bots/bot.ts';
import type { Catalogue } from '../bots/catalogue.ts';
import { entered } from './joins.ts';

/** Finds the room that an alias stands for, or a bot's direct chat with a person. */
export class Places {
  constructor(
    private readonly db: Database,
    private readonly catalogue: Catalogue,
    private readonly homeserver: Homeserver,
    private readonly commit: Commit,
  ) {}

  /** Throws a refusal if there is no such alias. */
  async byAlias(bot: Bot | undefined, alias: string): Promise<string> {
    const { homeserver } = this;
    const found = await (bot ? homeserver.as(bot.userId) : homeserver.sender).resolveAlias(alias);
    if (!found) throw Refusal.notFound(`No room with the alias ${quote(alias)} could be found.`);
    return bot ? this.catalogue.currentRoom(bot.id, found.id) : found.id;
  }

  /** The ID of a room that is given by its ID or by an alias. */
  async roomIdOf(botId: string | undefined, room: string): Promise<string> {
    return isRoomAlias(room) ? this.byAlias(this.catalogue.find(botId ?? ''), room) : room;
  }

  /** As `roomIdOf`, but an ID from before an upgrade leads to the replacement too. */
  async currentRoom(bot: Bot, room: string): Promise<string> {
    return isRoomAlias(room) ? this.byAlias(bot, room) : this.catalogue.currentRoom(bot.id, room);
  }

  /**
   * Only the lane for that person may call this, so that two replicas never make a chat each. The room is stored
   * before they are invited: a crash in between leaves at worst a room that nobody sees.
   */
  async directChat(bot: Bot, userId: string): Promise<string> {
    const { db, catalogue, homeserver } = this;
    const client = homeserver.as(bot.userId);
    const stored = await findDirectChat(db, bot.id, userId);
    await catalogue.refresh();
    const current = stored && catalogue.currentRoom(bot.id, stored);
    const old = current && catalogue.membership(bot.id, current) ? current : undefined;
    // If the homeserver refuses to tell, the bot has been put out of the room.
    const found =
      old && (await unlessRefused(async () => ({ membership: await client.membership(old, userId) })));
    if (found && (found.membership === 'join' || found.membership === 'invite')) return old;
    const roomId = found && found.membership === undefined ? old : await this.createChat(bot, userId, old);
    await client.sendState(roomId, 'm.room.member', userId, { membership: 'invite', is_direct: true });
    return roomId;
  }

  private async createChat(bot: Bot, userId: string, abandoned: string | undefined): Promise<string> {
    const { catalogue, homeserver, commit } = this;
    const client = homeserver.as(bot.userId);
    await client.provisionIfAllowed(profileOf(bot));
    const encryption = {
      type: 'm.room.encryption',
      state_key: '',
      content: { algorithm: 'm.megolm.v1.aes-sha2' },
    };
    const roomId = await client.createRoom({
      preset: 'private_chat',
      initial_state: bot.manifest.encryption ? [encryption] : [],
    });
    await catalogue.refresh();
    await commit(
      mergeChanges([
        { directChats: [{ botId: bot.id, userId, roomId }] },
        entered(catalogue, bot.id, roomId),
        { jobs: abandoned ? [newJob(originIn(bot, abandoned), { kind: 'leave' })] : [] },
      ]),
    );
    return roomId;
  }
}
