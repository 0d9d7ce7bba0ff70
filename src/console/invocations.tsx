import { Fragment, type VNode } from 'preact';
import { useState } from 'preact/hooks';
import type { InvocationDetailView, InvocationView } from '../http/responses.ts';
import { INVOCATION_STATUSES, replayObstacle, summarize } from '../model/invocation.ts';
import { urlPath } from '../support/paths.ts';
import { call } from './api.ts';
import { useLoaded, usePaged, useTask } from './hooks.ts';
import { Outcome } from './outcome.tsx';
import { Place } from './place.tsx';
import { Await, Status, Table, Time } from './widgets.tsx';

const LIVE_MS = 1500;

function Steps({
  name,
  steps,
  none,
}: {
  name: string;
  steps: InvocationDetailView['tries'];
  none: string;
}): VNode {
  return (
    <section>
      <h3>{name}</h3>
      {steps.length === 0 && <p class="quiet">{none}</p>}
      <ol>
        {steps.map(({ at, kind, status, duration_ms, error, warning }, i) => (
          <li key={i}>
            <Time at={at} />{' '}
            <span class={error && 'error'}>{error ?? (kind ? `Sent: ${kind}` : `Answered ${status}`)}</span>{' '}
            <span class="quiet">
              {duration_ms !== undefined && `${duration_ms} ms`} {warning}
            </span>
          </li>
        ))}
      </ol>
    </section>
  );
}

function Detail({ id }: { id: string }): VNode {
  const loaded = useLoaded<InvocationDetailView>(urlPath`/invocations/${id}`, LIVE_MS);
  const replay = useTask<void>();
  const run = (): void =>
    replay.run(() => call('POST', urlPath`/invocations/${id}/replay`).then(loaded.reload));
  return (
    <Await loaded={loaded}>
      {({ tries, sends, status, type, bot_id, room_id }) => (
        <div class="detail">
          <Steps name="Tries at the backend" steps={tries} none="The backend has not been called." />
          <Steps name="Sends to the room" steps={sends} none="Nothing has been sent." />
          <p class="row quiet">
            {(!replayObstacle({ type, status }) ||
              (status === 'failed' && sends.some(({ error }) => error))) && (
              <button class="primary" onClick={run}>
                Replay
              </button>
            )}
            <span>
              <span class="id">{id}</span> in <Place botId={bot_id} roomId={room_id} />
            </span>
          </p>
          <Outcome task={replay} />
        </div>
      )}
    </Await>
  );
}

/** The newest invocations, as they happen. */
export function Invocations({ bot }: { bot?: string }): VNode {
  const [status, setStatus] = useState('');
  const [open, setOpen] = useState<string>();
  const query = new URLSearchParams({ limit: '50', ...(bot && { bot }), ...(status && { status }) });
  const paged = usePaged<InvocationView>(`/invocations?${query.toString()}`, LIVE_MS);
  const columns = ['Time', ...(bot ? [] : ['Bot']), 'What', 'Sender and room', 'Outcome'];
  const empty = status
    ? `No invocation is ${status}.`
    : 'Nothing has run yet. If a message got no answer and is not here, no bot took it for a command: try it on the page of the bot.';
  return (
    <>
      <label class="row">
        Show
        <select value={status} onChange={(event) => setStatus(event.currentTarget.value)}>
          <option value="">everything</option>
          {INVOCATION_STATUSES.map((name) => (
            <option key={name}>{name}</option>
          ))}
        </select>
      </label>
      <Table paged={paged} columns={columns} empty={empty}>
        {(item) => (
          <Fragment key={item.id}>
            <tr>
              <td class="inline">
                <Time at={item.created_at} />
              </td>
              {!bot && (
                <td class="inline">
                  <a href={`#/bots/${item.bot_id}`}>{item.bot_id}</a>
                </td>
              )}
              <td>
                <button
                  class="disclosure"
                  aria-expanded={open === item.id}
                  onClick={() => setOpen(open === item.id ? undefined : item.id)}
                >
                  {summarize(item)}
                </button>
              </td>
              <td class="place">
                <div class="id">{item.sender}</div>
                {item.room_id && (
                  <div class="quiet clipped">
                    <Place botId={item.bot_id} roomId={item.room_id} />
                  </div>
                )}
              </td>
              <td>
                <Status value={item.status} /> <span class="quiet">{item.error ?? item.warning}</span>
              </td>
            </tr>
            {open === item.id && (
              <tr>
                <td class="opened" colSpan={columns.length}>
                  <Detail id={item.id} />
                </td>
              </tr>
            )}
          </Fragment>
        )}
      </Table>
    </>
  );
}
