import type { VNode } from 'preact';
import type { BotView } from '../http/responses.ts';
import { usePaged } from './hooks.ts';
import { Status, Table, Time } from './widgets.tsx';
import { Traffic } from './traffic.tsx';

export function Bots(): VNode {
  const paged = usePaged<BotView>('/bots?limit=100', 5000);
  return (
    <>
      <div class="row spread">
        <h1>Bots</h1>
        <a class="button primary" href="#/new">
          New bot
        </a>
      </div>
      <Traffic />
      <Table
        paged={paged}
        columns={['Bot', 'Health', 'Rooms', 'Last call', 'User']}
        empty={
          <>
            There are no bots yet. <a href="#/new">Write a manifest</a>, or run <code>botgate apply</code>.
          </>
        }
      >
        {({ id, user_id, room_count, health }) => (
          <tr key={id}>
            <td class="inline">
              <a href={`#/bots/${id}`}>{id}</a>
            </td>
            <td class="inline">
              <Status value={health.status} /> <span class="quiet">{health.error}</span>
            </td>
            <td data-label="Rooms">{room_count}</td>
            <td data-label="Last call">{health.at && <Time at={health.at} />}</td>
            <td class="id">{user_id}</td>
          </tr>
        )}
      </Table>
    </>
  );
}
