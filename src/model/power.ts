import { asArray, asObject, type JsonObject } from '../support/json.ts';

/** The state that decides who may do what in a room. */
export interface Authority {
  /** The content of the power levels; undefined if the room has none. */
  readonly levels?: JsonObject;
  /** The whole create event. */
  readonly create: JsonObject;
}

/** From version 12 a room's ID names no server, and its creators outrank every level. */
export function privilegesCreators(roomId: string): boolean {
  return !roomId.includes(':');
}

/** Before room version 10 a level may be written as text. */
function level(...candidates: readonly unknown[]): number {
  return Number(candidates.find((value) => value !== undefined && value !== null)) || 0;
}

export function powerOf({ levels, create }: Authority, roomId: string, userId: string): number {
  const creators = [create.sender, ...asArray(asObject(create.content).additional_creators)];
  if (privilegesCreators(roomId) && creators.includes(userId)) return Infinity;
  if (!levels) return create.sender === userId ? 100 : 0;
  return level(asObject(levels.users)[userId], levels.users_default);
}

export function powerForState({ levels }: Authority, type: string): number {
  return level(asObject(levels?.events)[type], levels?.state_default, 50);
}

/** An unban takes the power to ban and to kick. */
export function powerFor({ levels }: Authority, change: 'invite' | 'kick' | 'ban' | 'unban'): number {
  if (change === 'unban') return Math.max(level(levels?.ban, 50), level(levels?.kick, 50));
  return level(levels?.[change], change === 'invite' ? 0 : 50);
}
