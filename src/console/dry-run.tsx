import type { VNode } from 'preact';
import type { BotView, DryRunView } from '../http/responses.ts';
import { asString } from '../support/json.ts';
import { urlPath } from '../support/paths.ts';
import { call } from './api.ts';
import { useTask } from './hooks.ts';
import { Revealed } from './outcome.tsx';
import { RoomPicker } from './room-picker.tsx';
import { Fault, Json, onFields } from './widgets.tsx';

function Result({ invocations, messages, reasons }: DryRunView): VNode {
  const calls = invocations.filter(({ status }) => status === 'pending');
  const refusals = messages.length === 0 ? invocations.flatMap(({ error }) => error ?? []) : [];
  return (
    <div class="card padded">
      {calls.map(({ bot_id, type, status, error, ...data }, i) => (
        <section key={i}>
          <h3>
            The backend of {bot_id} would get {type}
          </h3>
          <Json value={data} />
        </section>
      ))}
      {messages.map(({ bot_id, type, content }, i) => (
        <section key={i}>
          <h3>
            {bot_id} would send {type}
          </h3>
          {asString(content.body) === undefined ? (
            <Json value={content} />
          ) : (
            <pre>{String(content.body)}</pre>
          )}
        </section>
      ))}
      {calls.length + messages.length === 0 && <h3>Nothing would happen</h3>}
      {[...refusals, ...reasons].map((reason, i) => (
        <p key={i}>{reason}</p>
      ))}
    </div>
  );
}

export function Trial({ bot }: { bot: BotView }): VNode {
  const task = useTask<DryRunView>();
  const submit = onFields(({ power, ...fields }) =>
    task.run(() =>
      call('POST', urlPath`/bots/${bot.id}/try`, { ...fields, power_level: power && Number(power) }),
    ),
  );
  return (
    <>
      <form class="fields" onSubmit={submit}>
        <label class="wide">
          Message
          <input name="body" placeholder="!help" autocomplete="off" required />
        </label>
        <label>
          Sender
          <input name="sender" placeholder="anyone" />
        </label>
        <RoomPicker bot={bot} name="room_id" none="One with only this bot" />
        <label>
          Power level
          <input name="power" type="number" placeholder="the room's, or 0" />
        </label>
        <p class="row wide quiet">
          <button class="primary">Try</button> Nothing is sent, and no backend is called.
        </p>
      </form>
      <Revealed cause={task.error ?? task.result}>
        <Fault error={task.error} />
        <div role="status">{task.result && <Result {...task.result} />}</div>
      </Revealed>
    </>
  );
}
