import { needsDevice } from '../bots/bot.ts';
import type { Catalogue } from '../bots/catalogue.ts';
import type { Devices } from '../encryption/devices.ts';
import type { BotClient } from '../../matrix/client.ts';
import type { Homeserver } from '../../matrix/homeserver.ts';
import { dedupeKey } from '../../model/keys.ts';
import type { Changes } from '../../model/changes.ts';
import { readEvent } from '../../model/event.ts';
import type { Job, Origin } from '../../model/jobs.ts';
import type { Database } from '../../store/database.ts';
import { readRoutingState } from '../../store/routing-state.ts';
import { asObject, type JsonObject } from '../../support/json.ts';
import { valueAt } from '../../support/paths.ts';
import type { RoomEncryption } from './room-encryption.ts';

const DEAF = 'I cannot read this room: it is encrypted, and encryption is turned off for me.';

/** The one way for content to reach a room, so that none enters an encrypted room in plain text. */
export class EventSender {
  constructor(
    private readonly db: Database,
    private readonly catalogue: Catalogue,
    private readonly homeserver: Homeserver,
    private readonly devices: Devices,
    private readonly encryption: RoomEncryption,
  ) {}

  async send(origin: Origin, type: string, content: JsonObject, txnId: string): Promise<string> {
    // A reaction's relation is never hidden, and with nothing else to hide, encrypting it would only make phones ring.
    const isBareReaction =
      type === 'm.reaction' && Object.keys(content).every((key) => key === 'm.relates_to');
    if (!(await this.encryption.mustEncrypt(origin)) || isBareReaction)
      return this.clientOf(origin).send(origin.roomId, type, content, txnId);
    return this.sendEncrypted(origin, type, content, txnId);
  }

  /** Returns the keys that point a message at the file. */
  async upload(origin: Origin, bytes: Buffer, mimetype: string, name: string): Promise<JsonObject> {
    const client = this.clientOf(origin);
    if (!(await this.encryption.mustEncrypt(origin)))
      return { url: await client.upload(bytes, mimetype, name) };
    const sealed = await this.devices.encryptFile(origin, bytes);
    const url = await client.upload(Buffer.from(sealed.bytes), 'application/octet-stream');
    return { file: { ...sealed.keys, url } };
  }

  /** A redaction cannot be encrypted, so in an encrypted room it goes without its reason. */
  async redact(origin: Origin, eventId: string, reason: string | undefined, txnId: string): Promise<string> {
    const shown = reason !== undefined && (await this.encryption.isOn(origin)) ? undefined : reason;
    return this.clientOf(origin).redact(origin.roomId, eventId, shown, txnId);
  }

  /** The content of one of the bot's messages, and that of its latest edit. Empty if the homeserver does not give it. */
  async versionsOf(origin: Origin, eventId: string): Promise<JsonObject[]> {
    const { homeserver, devices } = this;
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
    const { db, catalogue, devices } = this;
    const bot = catalogue.find(job.botId);
    if (bot && needsDevice(bot) && job.roomId === '') return devices.publish(job).then(() => ({}));
    if (!bot || !catalogue.membership(bot.id, job.roomId) || !(await this.encryption.isOn(job))) return {};
    if (bot.manifest.encryption) return devices.prepare(job).then(() => ({}));
    const dedupeKeys = [dedupeKey({ kind: 'deaf', botId: bot.id, roomId: job.roomId })];
    if (!bot.active || (await readRoutingState(db, { dedupeKeys })).taken.length > 0) return {};
    await this.sendEncrypted(
      job,
      'm.room.message',
      { msgtype: 'm.notice', body: DEAF, 'm.mentions': {} },
      job.id,
    );
    return { dedupeKeys };
  }

  private clientOf({ userId }: Origin): BotClient {
    return this.homeserver.as(userId);
  }

  private async sendEncrypted(
    origin: Origin,
    type: string,
    content: JsonObject,
    txnId: string,
  ): Promise<string> {
    const sealed = await this.devices.encrypt(origin, origin.roomId, type, content);
    return this.clientOf(origin).send(origin.roomId, 'm.room.encrypted', sealed, txnId);
  }
}
