import type { VNode } from 'preact';
import type { BotView, TimerView } from '../http/responses.ts';
import { urlPath } from '../support/paths.ts';
import { call } from './api.ts';
import { usePaged, useTask } from './hooks.ts';
import { Outcome } from './outcome.tsx';
import { Place } from './place.tsx';
import { Json, LastResult, Table, Time } from './widgets.tsx';

export function Timers({ bot }: { bot: BotView }): VNode {
  const path = urlPath`/bots/${bot.id}/timers`;
  const paged = usePaged<TimerView>(`${path}?limit=50`, 2000);
  const task = useTask<void>();
  const remove = ({ id, key }: TimerView): void => {
    if (confirm(`Delete the timer ${key ?? id}? It will not fire.`))
      task.run(() => call('DELETE', path + urlPath`/${id}`).then(paged.reload));
  };
  return (
    <>
      <Outcome task={task} />
      <Table
        paged={paged}
        columns={['Due', 'Timer', 'Room', 'Last result', 'Action']}
        empty="This bot has no timers. A schedule action sets one, and so do the manifest's schedules."
      >
        {(timer) => (
          <tr key={timer.id}>
            <td>
              <Time at={timer.due_at} />
              {timer.cron !== null && (
                <div class="quiet">
                  <code>{timer.cron}</code>
                  <div class="whole">{timer.timezone}</div>
                </div>
              )}
            </td>
            <td class="name">
              {timer.key ?? <span class="quiet">No key</span>}
              <div class="quiet">
                {timer.actions ? `Actions: ${timer.actions.join(', ')}` : 'Calls the backend'}
              </div>
              {timer.state !== null && timer.state !== undefined && (
                <details>
                  <summary>State</summary>
                  <Json value={timer.state} />
                </details>
              )}
            </td>
            <td class="place">
              <Place botId={bot.id} roomId={timer.room_id} />
            </td>
            <td class="result">
              <LastResult last={timer.last} none="Has not fired yet" />
            </td>
            <td class="actions">
              {timer.source === 'manifest' ? (
                <a href={`#/bots/${bot.id}/manifest`}>In the manifest</a>
              ) : (
                <button onClick={() => remove(timer)}>Delete</button>
              )}
            </td>
          </tr>
        )}
      </Table>
    </>
  );
}
