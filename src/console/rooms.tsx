import type { VNode } from 'preact';
import type { BotView, RoomView } from '../http/responses.ts';
import { urlPath } from '../support/paths.ts';
import { call } from './api.ts';
import { usePaged, useTask } from './hooks.ts';
import { Fault, onFields, Status, Table } from './widgets.tsx';

export function Rooms({ bot }: { bot: BotView }): VNode {
  const paged = usePaged<RoomView>(urlPath`/bots/${bot.id}/rooms?limit=100`, 3000);
  const task = useTask<void>();
  const change = (method: string, room: string): void =>
    task.run(() => call(method, urlPath`/bots/${bot.id}/rooms/${room}`).then(paged.reload));
  return (
    <>
      <form class="row" onSubmit={onFields(({ room = '' }) => change('PUT', room.trim()))}>
        <input name="room" aria-label="Room ID or alias" placeholder="#room:example.org" required />
        <button>Join</button>
      </form>
      <Fault error={task.error} />
      <Table paged={paged} columns={['Room', 'Status', 'Commands', 'Action']} empty="No rooms.">
        {({ room_id, status, encrypted, problem, commands_published, commands_problem }) => (
          <tr key={room_id}>
            <td class="id">{room_id}</td>
            <td>
              <Status value={status} /> {encrypted && <Status value="encrypted" />}{' '}
              <span class="error">{problem}</span>
            </td>
            <td>{commands_problem ?? (commands_published ? 'Published' : 'None published')}</td>
            <td>
              <button onClick={() => confirm(`Leave ${room_id}?`) && change('DELETE', room_id)}>Leave</button>
            </td>
          </tr>
        )}
      </Table>
    </>
  );
}

/** Offers the bot's rooms to the inputs that have `list="rooms"`. */
export function RoomList({ bot }: { bot: BotView }): VNode {
  const { data } = usePaged<RoomView>(urlPath`/bots/${bot.id}/rooms?limit=100`, 60_000);
  return (
    <datalist id="rooms">
      {data?.items.map(({ room_id }) => (
        <option key={room_id} value={room_id} />
      ))}
    </datalist>
  );
}
