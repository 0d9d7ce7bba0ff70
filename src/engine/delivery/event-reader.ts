import type { Homeserver } from '../../matrix/homeserver.ts';
import { readEvent, type RoomEvent, withEdit } from '../../model/event.ts';
import { asObject, isObject, type JsonObject } from '../../support/json.ts';
import { valueAt } from '../../support/paths.ts';
import { type Bot, originIn } from '../bots/bot.ts';
import type { Devices } from '../encryption/devices.ts';

/** Gives a backend events as its bot can read them. */
export class EventReader {
  constructor(
    private readonly homeserver: Homeserver,
    private readonly devices: Devices,
  ) {}

  /** Undefined if there is no such event, or the bot lacks its key. */
  async fetch(bot: Bot, roomId: string, eventId: string): Promise<RoomEvent | undefined> {
    const found = await this.homeserver.as(bot.userId).event(roomId, eventId);
    const event = found && readEvent(await this.decrypt(bot, roomId, found));
    return event?.type === 'm.room.encrypted' ? undefined : event;
  }

  /** The event that set an invocation off, as it reads now. It is null if the homeserver does not give it. */
  async trigger(bot: Bot, roomId: string, eventId: string): Promise<RoomEvent | null> {
    const found = await this.homeserver.lookUp(() => this.fetch(bot, roomId, eventId));
    const event = 'answer' in found ? found.answer : undefined;
    if (!event) return null;
    const edit = readEvent({
      room_id: roomId,
      ...asObject(valueAt(event, ['unsigned', 'm.relations', 'm.replace'])),
    });
    return edit && isObject(edit.content['m.new_content']) ? withEdit(event, edit) : event;
  }

  /** An event as the homeserver gave it, with it and the events bundled with it decrypted where the bot has the key. */
  async decrypt(bot: Bot, roomId: string, raw: unknown): Promise<unknown> {
    if (!bot.manifest.encryption || !isObject(raw)) return raw;
    const event = await this.open(bot, roomId, raw);
    const bundled = valueAt(event, ['unsigned', 'm.relations']);
    if (!isObject(bundled)) return event;
    const { 'm.replace': edit, 'm.thread': thread } = bundled;
    const relations = {
      ...bundled,
      'm.replace': await this.decrypt(bot, roomId, edit),
      'm.thread': isObject(thread)
        ? { ...thread, latest_event: await this.decrypt(bot, roomId, thread.latest_event) }
        : thread,
    };
    return { ...event, unsigned: { ...asObject(event.unsigned), 'm.relations': relations } };
  }

  private async open(bot: Bot, roomId: string, raw: JsonObject): Promise<JsonObject> {
    const sealed = readEvent({ ...raw, room_id: roomId, unsigned: undefined });
    if (sealed?.type !== 'm.room.encrypted' || typeof sealed.content.ciphertext !== 'string') return raw;
    const opened = await this.devices.reveal(originIn(bot, roomId), sealed);
    return opened ? { ...raw, type: opened.type, content: opened.content } : raw;
  }
}
