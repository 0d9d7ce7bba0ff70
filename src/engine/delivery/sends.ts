import { annotation, replacement } from '../../language/actions/relations.ts';
import type { BotClient } from '../../matrix/client.ts';
import type { KeyedEvents } from '../../model/changes.ts';
import { isRefusedByHomeserver } from '../../model/failure.ts';
import type { Job, SendTask, Target } from '../../model/jobs.ts';
import type { Database } from '../../store/database.ts';
import { findKey } from '../../store/keyed-events.ts';
import { asObject } from '../../support/json.ts';
import { Refusal } from '../../support/refusal.ts';
import type { EventSender } from './event-sender.ts';

// Text cannot keep the type of one of these.
const MEDIA_TYPES = ['m.file', 'm.image', 'm.audio', 'm.video', 'm.location'];

export interface Sent {
  readonly eventId?: string;
  readonly keys?: readonly KeyedEvents[];
}

type Task<Kind> = Extract<SendTask, { readonly kind: Kind }>;

/** Carries out one send job. Its transaction IDs come from the job's ID, so a second run sends nothing new. */
export class SendJob {
  constructor(
    private readonly db: Database,
    private readonly client: BotClient,
    private readonly sender: EventSender,
    private readonly job: Job<SendTask>,
  ) {}

  async run(): Promise<Sent> {
    const { client, sender, job } = this;
    const { id, roomId, task } = job;
    switch (task.kind) {
      case 'event':
        return this.remember(task.key, await sender.send(job, task.type, task.content, id), task.part);
      case 'state':
        return { eventId: await client.sendState(roomId, task.type, task.stateKey, task.content) };
      case 'edit':
        return this.edit(task);
      case 'redact':
        return { eventId: await this.redact((await this.resolve(task.target)).eventIds, task.reason) };
      case 'react': {
        const [target = ''] = (await this.resolve(task.target)).eventIds;
        try {
          return await this.remember(
            task.key,
            await sender.send(job, 'm.reaction', annotation(target, task.emoji), id),
          );
        } catch (error) {
          // The reaction is there already, which is all that was asked for.
          if (isRefusedByHomeserver(error) && error.errcode === 'M_DUPLICATE_ANNOTATION') return {};
          throw error;
        }
      }
      case 'file': {
        const source = await sender.upload(job, Buffer.from(task.base64, 'base64'), task.mimetype, task.name);
        return this.remember(
          task.key,
          await sender.send(job, 'm.room.message', { ...task.content, ...source }, id),
        );
      }
      case 'typing':
        await client.setTyping(roomId, !task.isOver);
        return {};
      case 'read':
        await client.markRead(roomId, task.eventId);
        return {};
    }
  }

  /** Each piece of the new text replaces the matching old one. Further pieces are sent, and spare old ones redacted. */
  private async edit({ target, content, relation, part, parts, keepsType }: Task<'edit'>): Promise<Sent> {
    const { id } = this.job;
    const old = await this.resolve(target);
    const replaced = old.eventIds[part];
    const source = replaced ?? old.eventIds[0];
    const pings = Object.keys(asObject(content['m.mentions'])).length > 0;
    const earlier = source && (keepsType || pings) ? await this.sender.versionsOf(this.job, source) : [];
    const { msgtype } = earlier[0] ?? {};
    const typed =
      keepsType && typeof msgtype === 'string' && !MEDIA_TYPES.includes(msgtype)
        ? { ...content, msgtype }
        : content;
    const sent = replaced ? replacement(replaced, typed, earlier) : { ...typed, ...relation };
    const eventId = await this.sender.send(this.job, 'm.room.message', sent, id);
    let eventIds = replaced ? old.eventIds : [...old.eventIds, eventId];
    if (part === parts - 1) {
      await this.redact(eventIds.slice(parts));
      eventIds = eventIds.slice(0, parts);
    }
    return {
      eventId,
      keys: 'key' in target && eventIds.length !== old.eventIds.length ? [{ ...old, eventIds }] : [],
    };
  }

  private async redact(eventIds: readonly string[], reason?: string): Promise<string | undefined> {
    let last: string | undefined;
    for (const [index, eventId] of eventIds.entries()) {
      last = await this.sender.redact(this.job, eventId, reason, `${this.job.id}.${index}`);
    }
    return last;
  }

  private async remember(key: string | undefined, eventId: string, part = 0): Promise<Sent> {
    if (key === undefined) return { eventId };
    const earlier = part > 0 ? await findKey(this.db, this.keyOf(key)) : undefined;
    return {
      eventId,
      keys: [{ ...this.keyOf(key), eventIds: [...(earlier?.eventIds.slice(0, part) ?? []), eventId] }],
    };
  }

  private async resolve(target: Target): Promise<KeyedEvents> {
    if ('eventId' in target) return { ...this.keyOf(''), eventIds: [target.eventId] };
    const found = await findKey(this.db, this.keyOf(target.key));
    if (!found)
      throw Refusal.notFound(`no earlier action in this room has the key ${JSON.stringify(target.key)}`);
    return found;
  }

  private keyOf(key: string): Omit<KeyedEvents, 'eventIds'> {
    const { botId, roomId, invocationId } = this.job;
    return { botId, roomId, key, scope: invocationId ?? '' };
  }
}
