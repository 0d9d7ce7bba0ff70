import type { Places } from '../../engine/delivery/places.ts';
import { isRoomAlias } from '../../model/identifiers.ts';
import { queryText } from '../requests.ts';

export const roomFilter = queryText.optional().describe("A room's ID or alias.");

/**
 * What `find` gives for a room filter. Work for an alias is kept under that alias until it has been looked up, so an
 * alias finds that too, even while it leads nowhere.
 */
export async function findInRoom<Item>(
  places: Places,
  botId: string | undefined,
  room: string | undefined,
  find: (room: string | undefined) => Promise<Item[]>,
): Promise<Item[]> {
  const named = await find(room);
  if (room === undefined || !isRoomAlias(room)) return named;
  const roomId = await places.roomIdOf(botId, room).catch((error: unknown) => {
    if (named.length === 0) throw error;
  });
  return roomId ? [...named, ...(await find(roomId))] : named;
}
