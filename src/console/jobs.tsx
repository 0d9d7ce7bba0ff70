import type { VNode } from 'preact';
import type { BotView, JobView } from '../http/responses.ts';
import { urlPath } from '../support/paths.ts';
import { call } from './api.ts';
import { usePaged, useTask } from './hooks.ts';
import { Outcome } from './outcome.tsx';
import { Place } from './place.tsx';
import { Status, Table, Time } from './widgets.tsx';

/** What waits for a bot, and what was set aside. */
export function Jobs({ bot }: { bot: BotView }): VNode {
  const path = urlPath`/bots/${bot.id}`;
  const paged = usePaged<JobView>(`${path}/jobs?limit=50`, 2000);
  const task = useTask<void>();
  const change = (method: string, route: string): void =>
    task.run(() => call(method, path + route).then(paged.reload));
  return (
    <>
      {Boolean(paged.data?.items.length) && (
        <p class="row">
          <button onClick={() => change('POST', '/replay')}>Replay all</button>
          <button onClick={() => confirm(`Drop all jobs of ${bot.id}?`) && change('DELETE', '/jobs')}>
            Drop all
          </button>
        </p>
      )}
      <Outcome task={task} />
      <Table
        paged={paged}
        columns={['Since', 'Kind', 'Room', 'State', 'Action']}
        empty="Nothing is waiting, and nothing was set aside."
      >
        {({ id, created_at, invocation_id, kind, room_id, state, error }) => (
          <tr key={id}>
            <td>
              <Time at={created_at} />
            </td>
            <td>
              <Status value={kind} /> <div class="id quiet whole">{invocation_id}</div>
            </td>
            <td class="place">
              <Place botId={bot.id} roomId={room_id} />
            </td>
            <td>
              <Status value={state.replace('_', '-')} /> <span class="quiet">{error}</span>
            </td>
            <td class="actions">
              {state === 'set_aside' && (
                <button onClick={() => change('POST', urlPath`/jobs/${id}/replay`)}>Replay</button>
              )}{' '}
              <button onClick={() => confirm('Drop this job?') && change('DELETE', urlPath`/jobs/${id}`)}>
                Drop
              </button>
            </td>
          </tr>
        )}
      </Table>
    </>
  );
}
