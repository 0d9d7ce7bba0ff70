import type { Catalogue } from '../bots/catalogue.ts';
import type { Devices } from '../encryption/devices.ts';
import type { BotClient } from '../matrix/client.ts';
import type { Homeserver } from '../matrix/homeserver.ts';
import type { Changes, Commit } from '../model/changes.ts';
import type { Job, Origin } from '../model/jobs.ts';
import type { Database } from '../store/database.ts';
import { readFacts } from '../store/facts.ts';
import type { JsonObject } from '../support/json.ts';
import { Refusal } from '../support/refusal.ts';

export interface SpeakerParts {
  readonly db: Database;
  readonly catalogue: Catalogue;
  readonly commit: Commit;
  readonly devices: Devices;
  readonly homeserver: Homeserver;
}

const FRESH_MS = 5000;
const DEAF = 'I cannot read this room: it is encrypted, and encryption is turned off for me.';

/** The one way for content to reach a room, so that none enters an encrypted room in plain text. */
export class Speaker {
  /** The rooms that the homeserver has said are plain since `askedSince`. */
  private readonly plain = new Set<string>();
  private askedSince = 0;

  constructor(private readonly parts: SpeakerParts) {}

  async send(origin: Origin, type: string, content: JsonObject, txnId: string): Promise<string> {
    if (!(await this.mustEncrypt(origin)))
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

  /** Finds out whether the job's room is encrypted. If so, the bot gets its device, or says that it is deaf. */
  async prepare(job: Job): Promise<Changes> {
    const { db, catalogue, devices } = this.parts;
    const bot = catalogue.find(job.botId);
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

  /**
   * Events come in order, so a trigger that was sent just now shows that the catalogue is up to date. Without one,
   * news of the room's encryption may still be waiting at the homeserver, which is therefore asked.
   */
  private async isEncrypted(origin: Origin): Promise<boolean> {
    const { botId, roomId, trigger } = origin;
    const { catalogue, commit } = this.parts;
    const membership = catalogue.membership(botId, roomId);
    const known = membership?.encrypted ?? undefined;
    const now = Date.now();
    if (known) return true;
    if (known === false && now - (trigger?.sentAt ?? 0) < FRESH_MS) return false;
    if (now - this.askedSince >= FRESH_MS) {
      this.plain.clear();
      this.askedSince = now;
    }
    if (known === false && this.plain.has(roomId)) return false;
    const encrypted = await this.clientOf(origin).isEncrypted(roomId);
    if (!encrypted) this.plain.add(roomId);
    if (membership && encrypted !== known) await commit({ encryption: [{ botId, roomId, encrypted }] });
    return encrypted;
  }
}
