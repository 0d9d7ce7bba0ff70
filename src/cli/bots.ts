import type { BotView, RoomView } from '../http/responses.ts';
import { urlPath } from '../support/paths.ts';
import type { Api } from './api.ts';
import { manifestText, print, table, type OutputOptions } from './output.ts';

export async function listBots(api: Api, options: OutputOptions): Promise<void> {
  const bots = await api.list<BotView>('/bots');
  print(options, bots, () =>
    bots.length === 0
      ? 'There are no bots. `botgate apply` creates one.'
      : table([
          ['BOT', 'USER', 'ROOMS', 'HEALTH', ''],
          ...bots.map(({ id, user_id, room_count, health }) => [
            id,
            user_id,
            room_count,
            health.status,
            health.error,
          ]),
        ]),
  );
}

export async function getBot(api: Api, options: OutputOptions, id: string): Promise<void> {
  const { manifest } = await api.call<BotView>('GET', urlPath`/bots/${id}`);
  print(options, manifest, () => manifestText(manifest).trimEnd());
}

export async function deleteBot(api: Api, options: OutputOptions, id: string): Promise<void> {
  await api.call('DELETE', urlPath`/bots/${id}`);
  print(options, { id, change: 'deleted' }, () => `${id}: deleted`);
}

export async function listRooms(api: Api, options: OutputOptions, id: string): Promise<void> {
  const rooms = await api.list<RoomView>(urlPath`/bots/${id}/rooms`);
  print(options, rooms, () =>
    rooms.length === 0
      ? `${id} is in no room.`
      : table([
          ['ROOM', 'STATUS', 'ENCRYPTED', 'COMMANDS'],
          ...rooms.map((room) => [
            room.room_id,
            room.problem === null ? room.status : `${room.status}, but ${room.problem}`,
            room.encrypted === null ? null : room.encrypted ? 'yes' : 'no',
            room.commands_problem ?? (room.commands_published ? 'published' : 'none published'),
          ]),
        ]),
  );
}

export async function joinRoom(
  api: Api,
  options: OutputOptions & { readonly via?: string[] },
  id: string,
  room: string,
): Promise<void> {
  const joined = await api.call<RoomView>('PUT', urlPath`/bots/${id}/rooms/${room}`, { via: options.via });
  print(options, joined, () => `${id}: joined ${joined.room_id}`);
}

export async function leaveRoom(api: Api, options: OutputOptions, id: string, room: string): Promise<void> {
  await api.call('DELETE', urlPath`/bots/${id}/rooms/${room}`);
  // The API does not say which room an alias stood for, and a script must not take one for an ID.
  const left = room.startsWith('!') ? { room_id: room } : { room };
  print(options, { ...left, status: 'left' }, () => `${id}: left ${room}`);
}

export async function rotateSecret(api: Api, options: OutputOptions, id: string): Promise<void> {
  const answer = await api.call<{ webhook_secret: string }>('POST', urlPath`/bots/${id}/secret`);
  print(options, answer, () => answer.webhook_secret);
}

export async function resetDevice(api: Api, options: OutputOptions, id: string): Promise<void> {
  await api.call('DELETE', urlPath`/bots/${id}/device`);
  print(options, { id, change: 'device reset' }, () => `${id}: its device and keys are forgotten`);
}
