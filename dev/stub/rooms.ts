import { randomUUID } from 'node:crypto';
import type { RoomEvent } from '../../src/model/event.ts';
import { asObject, jsonBytes, type JsonObject } from '../../src/support/json.ts';
import { Refusal } from '../../src/support/refusal.ts';

const EVENT_BYTES = 65_536;
// Hashes, signatures and the references to earlier events, which a real homeserver adds.
const ENVELOPE_BYTES = 700;

export function randomId(sigil: string): string {
  return `${sigil}${randomUUID()}${randomUUID().slice(0, 7)}`;
}

function hasFloat(value: unknown): boolean {
  if (typeof value === 'number') return !Number.isSafeInteger(value);
  return typeof value === 'object' && value !== null && Object.values(value).some(hasFloat);
}

function forbid(message: string): never {
  throw new Refusal(403, 'M_FORBIDDEN', message);
}

/** A version 12 room that refuses what Synapse refuses: strangers, too little power, floats and large events. */
export class StubRoom {
  readonly id = randomId('!');
  readonly events: RoomEvent[] = [];
  readonly state = new Map<string, RoomEvent>();

  constructor(
    readonly creator: string,
    private readonly onEvent: (event: RoomEvent, room: StubRoom) => void,
    creation: JsonObject = {},
  ) {
    this.append(creator, 'm.room.create', { room_version: '12', ...creation }, '');
    this.append(creator, 'm.room.member', { membership: 'join' }, creator);
    this.append(creator, 'm.room.power_levels', { users: {} }, '');
  }

  stateEvent(type: string, stateKey = ''): RoomEvent | undefined {
    return this.state.get(`${type} ${stateKey}`);
  }

  membership(userId: string): unknown {
    return this.stateEvent('m.room.member', userId)?.content.membership;
  }

  members(): string[] {
    return [...this.state.values()]
      .filter(({ content }) => content.membership === 'join')
      .map(({ sender }) => sender);
  }

  requireJoined(userId: string): this {
    return this.membership(userId) === 'join' ? this : forbid(`${userId} is not in the room`);
  }

  join(userId: string, profile: JsonObject = {}): void {
    if (this.membership(userId) === 'join') return;
    if (this.membership(userId) === 'ban') forbid('You are banned from this room.');
    const isPublic = this.stateEvent('m.room.join_rules')?.content.join_rule === 'public';
    if (!isPublic && this.membership(userId) !== 'invite') forbid('You are not invited to this room.');
    this.append(userId, 'm.room.member', { ...profile, membership: 'join' }, userId);
  }

  leave(userId: string, reason?: unknown): void {
    if (!['join', 'invite'].includes(String(this.membership(userId)))) forbid(`${userId} is not in the room`);
    this.append(userId, 'm.room.member', { membership: 'leave', reason }, userId);
  }

  /** A kick, a ban or an unban. */
  moderate(sender: string, target: string, membership: 'leave' | 'ban', reason?: unknown): void {
    this.requireJoined(sender);
    const needs = membership === 'ban' || this.membership(target) === 'ban' ? 'ban' : 'kick';
    if (this.power(sender) < Number(this.levels()[needs] ?? 50) || this.power(sender) <= this.power(target))
      forbid(`You don't have permission to ${needs} this user.`);
    this.append(sender, 'm.room.member', { membership, reason }, target);
  }

  send(sender: string, type: string, content: JsonObject, stateKey?: string): RoomEvent {
    this.requireJoined(sender);
    const [levels, power] = [this.levels(), this.power(sender)];
    if (power < Number(stateKey === undefined ? (levels.events_default ?? 0) : (levels.state_default ?? 50)))
      forbid('Too little power.');
    if (hasFloat(content)) throw new Refusal(400, 'M_BAD_JSON', 'Bad JSON value: float');
    if (jsonBytes(content) + ENVELOPE_BYTES > EVENT_BYTES)
      throw new Refusal(413, 'M_TOO_LARGE', 'event too large');
    return this.append(sender, type, content, stateKey);
  }

  /** Adds an event with no checks, as one that came over federation. */
  append(sender: string, type: string, content: JsonObject, stateKey?: string): RoomEvent {
    const event = {
      event_id: randomId('$'),
      room_id: this.id,
      sender,
      type,
      content,
      state_key: stateKey,
      origin_server_ts: Date.now(),
    };
    this.events.push(event);
    if (stateKey !== undefined) this.state.set(`${type} ${stateKey}`, event);
    this.onEvent(event, this);
    return event;
  }

  private levels(): JsonObject {
    return asObject(this.stateEvent('m.room.power_levels')?.content);
  }

  private power(userId: string): number {
    return userId === this.creator ? Infinity : Number(asObject(this.levels().users)[userId] ?? 0);
  }
}
