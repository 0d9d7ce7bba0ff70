import type { Homeserver } from '../../matrix/homeserver.ts';
import type { PushClock } from '../../matrix/push-clock.ts';
import type { Commit } from '../../model/changes.ts';
import type { Origin } from '../../model/jobs.ts';
import { Refusal } from '../../support/refusal.ts';
import type { Catalogue } from '../bots/catalogue.ts';

/** Knows which rooms are encrypted. */
export class RoomEncryption {
  constructor(
    private readonly catalogue: Catalogue,
    private readonly homeserver: Homeserver,
    private readonly pushes: PushClock,
    private readonly commit: Commit,
  ) {}

  /** News of a room's encryption may still be waiting at the homeserver, which is asked unless it has just pushed. */
  async isOn({ botId, userId, roomId }: Origin): Promise<boolean> {
    const membership = this.catalogue.membership(botId, roomId);
    const known = membership?.encrypted ?? undefined;
    if (known || (known === false && this.pushes.isCurrent())) return known;
    const encrypted = await this.homeserver.as(userId).isEncrypted(roomId);
    if (membership?.status === 'joined' && encrypted !== known)
      await this.commit({ encryption: [{ botId, roomId, encrypted }] });
    return encrypted;
  }

  /** As `isOn`, but throws a refusal if the bot would have to encrypt and cannot. */
  async mustEncrypt(origin: Origin): Promise<boolean> {
    if (!(await this.isOn(origin))) return false;
    const bot = this.catalogue.find(origin.botId);
    if (bot?.manifest.encryption && !bot.stored.deleted) return true;
    throw Refusal.conflict(
      'the room is encrypted, and the bot has encryption turned off or has been deleted',
    );
  }
}
