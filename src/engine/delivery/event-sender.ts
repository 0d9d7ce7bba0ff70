import { needsDevice } from '../bots/bot.ts';
import type { Catalogue } from '../bots/catalogue.ts';
import type { Devices } from '../encryption/devices.ts';
import type { BotClient } from '../../matrix/client.ts';
import type { Homeserver } from '../../matrix/homeserver.ts';
import type { PushClock } from '../../matrix/push-clock.ts';
import type { Changes, Commit } from '../../model/changes.ts';
import { readEvent } from '../../model/event.ts';
import type { Job, Origin } from '../../model/jobs.ts';
import type { Database } from '../../store/database.ts';
import { readFacts } from '../../store/routing-state.ts';
import { asObject, type JsonObject } from '../../support/json.ts';
import { valueAt } from '../../support/paths.ts';
import { Refusal } from '../../support/refusal.ts';

export interface SpeakerParts {
  readonly db: Database;
  readonly catalogue: Catalogue;
  readonly commit: Commit;
  readonly devices: Devices;
  readonly homeserver: Homeserver;
  readonly pushes: PushClock;
}

const DEAF = 'I cannot read this room: it is encrypted, and encryption is turned off for me.';

/** The one way for content to reach a room, so that none enters an encrypted room in plain text. */
export class Speaker {
  constructor(private readonly parts: SpeakerParts) {}

  async send(origin: Origin, type: string, content: JsonObject, txnId: string): Promise<string> {
    // A reaction's relation is never hidden, and with nothing else to hide, encrypting it would only make phones ring.
    const isBareReaction =
      type === 'm.reaction' && Object.keys(content).every((key) => key === 'm.relates_to');
    if (!(await this.mustEncrypt(origin)) || isBareReaction)
      return this.clientOf(origin).send(origin.roomId, type, content, txnId);
    return this.sendEncrypted(origin, type, content, txnId);
  }

  /** Returns the keys that point a message at the file. */
  async upload(origin: Origin, bytes: Buffer, mimetype: string, name: string): Promise<JsonObject> {
    const client = this.clientOf(origin);
    if (!(await this.mustEncrypt(origin))) return { url: await client.upload(bytes, mimetype, name) };
    const sealed = await this.parts.devices.encryptFile(origin, bytes);
    const url = await client.upload(Buffer.from(sealed.bytes), 'application/octet-stream');
    return { file: { ...sealed.keys, url } };
  }

  /** A redaction cannot be encrypted, so in an encrypted room it goes without its reason. */
  async redact(origin: Origin, eventId: string, reason: string | undefined, txnId: string): Promise<string> {
    const shown = reason !== undefined && (await this.isEncrypted(origin)) ? undefined : reason;
    return this.clientOf(origin).redact(origin.roomId, eventId, shown, txnId);
  }

  /** The content of one of the bot's messages, and that of its latest edit. Empty if the homeserver does not give it. */
  async versionsOf(origin: Origin, eventId: string): Promise<JsonObject[]> {
    const { homeserver, devices } = this.parts;
    const found = await homeserver.lookUp(async () => {
      const original = await this.clientOf(origin).event(origin.roomId, eventId);
      const edit = readEvent({
        room_id: origin.roomId,
        ...asObject(valueAt(original, ['unsigned', 'm.relations', 'm.replace'])),
      });
      const [first, latest] = await Promise.all(
        [original, edit].map((event) => devices.reveal(origin, event)),
      );
      return first ? [first.content, asObject(latest?.content['m.new_content'])] : [];
    });
    return 'answer' in found ? found.answer : [];
  }

  /** Finds out whether the job's room is encrypted. If so, the bot gets its device, or says that it is deaf. */
  async prepare(job: Job): Promise<Changes> {
    const { db, catalogue, devices } = this.parts;
    const bot = catalogue.find(job.botId);
    if (bot && needsDevice(bot) && job.roomId === '') return devices.publish(job).then(() => ({}));
    if (!bot || !catalogue.membership(bot.id, job.roomId) || !(await this.isEncrypted(job))) return {};
    if (bot.manifest.encryption) return devices.prepare(job).then(() => ({}));
    const once = [`deaf ${bot.id} ${job.roomId}`];
    if (!bot.active || (await readFacts(db, { once })).taken.length > 0) return {};
    await this.sendEncrypted(
      job,
      'm.room.message',
      { msgtype: 'm.notice', body: DEAF, 'm.mentions': {} },
      job.id,
    );
    return { once };
  }

  private clientOf({ userId }: Origin): BotClient {
    return this.parts.homeserver.as(userId);
  }

  private async sendEncrypted(
    origin: Origin,
    type: string,
    content: JsonObject,
    txnId: string,
  ): Promise<string> {
    const sealed = await this.parts.devices.encrypt(origin, origin.roomId, type, content);
    return this.clientOf(origin).send(origin.roomId, 'm.room.encrypted', sealed, txnId);
  }

  private async mustEncrypt(origin: Origin): Promise<boolean> {
    if (!(await this.isEncrypted(origin))) return false;
    const bot = this.parts.catalogue.find(origin.botId);
    if (bot?.manifest.encryption && !bot.stored.deleted) return true;
    throw Refusal.conflict(
      'the room is encrypted, and the bot has encryption turned off or has been deleted',
    );
  }

  /** News of a room's encryption may still be waiting at the homeserver, which is asked unless it has just pushed. */
  private async isEncrypted(origin: Origin): Promise<boolean> {
    const { botId, roomId } = origin;
    const { catalogue, commit, pushes } = this.parts;
    const membership = catalogue.membership(botId, roomId);
    const known = membership?.encrypted ?? undefined;
    if (known || (known === false && pushes.isCurrent())) return known;
    const encrypted = await this.clientOf(origin).isEncrypted(roomId);
    if (membership?.status === 'joined' && encrypted !== known)
      await commit({ encryption: [{ botId, roomId, encrypted }] });
    return encrypted;
  }
}
