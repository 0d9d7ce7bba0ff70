import type { VNode } from 'preact';
import type { BotView, RoomView } from '../http/responses.ts';
import { urlPath } from '../support/paths.ts';
import { call } from './api.ts';
import { usePaged, useTask } from './hooks.ts';
import { Outcome } from './outcome.tsx';
import { RoomName } from './place.tsx';
import { onFields, Status, Table } from './widgets.tsx';

export function Rooms({ bot }: { bot: BotView }): VNode {
  const paged = usePaged<RoomView>(urlPath`/bots/${bot.id}/rooms?names=true&limit=100`, 3000);
  const task = useTask<void>();
  const change = (method: string, room: string): void =>
    task.run(() => call(method, urlPath`/bots/${bot.id}/rooms/${room}`).then(paged.reload));
  return (
    <>
      <form class="row chooser" onSubmit={onFields(({ room = '' }) => change('PUT', room.trim()))}>
        <input name="room" aria-label="Room ID or alias" placeholder="#room:example.org" required />
        <button>Join</button>
      </form>
      <Outcome task={task} />
      <Table paged={paged} columns={['Room', 'Status', 'Commands', 'Config', 'Action']} empty="No rooms.">
        {({
          room_id,
          name,
          alias,
          has_override,
          status,
          encrypted,
          problem,
          commands_published,
          commands_problem,
        }) => (
          <tr key={room_id}>
            <td class="place">
              <RoomName roomId={room_id} name={name ?? alias} />
              {name && <div class="id quiet">{alias}</div>}
              {(name ?? alias) && <div class="id quiet">{room_id}</div>}
            </td>
            <td>
              <Status value={status} /> {encrypted && <Status value="encrypted" />}{' '}
              <span class="error">{problem}</span>
            </td>
            <td class="name" data-label="Commands">
              {commands_problem ?? (commands_published ? 'Published' : 'None published')}
            </td>
            <td>
              <a href={urlPath`#/bots/${bot.id}/config/${room_id}`}>
                {has_override ? 'Edit override' : 'Add override'}
              </a>{' '}
              {has_override && <Status value="overridden" />}
            </td>
            <td class="actions">
              <button
                onClick={() => confirm(`Leave ${name ?? alias ?? room_id}?`) && change('DELETE', room_id)}
              >
                Leave
              </button>
            </td>
          </tr>
        )}
      </Table>
    </>
  );
}
