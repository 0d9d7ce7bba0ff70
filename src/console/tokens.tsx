import type { VNode } from 'preact';
import { useRef, useState } from 'preact/hooks';
import type { z } from 'zod';
import type { BotView, tokenView } from '../http/responses.ts';
import { urlPath } from '../support/paths.ts';
import { call } from './api.ts';
import { usePaged, useTask } from './hooks.ts';
import { Permissions } from './permissions.tsx';
import { Fault, onFields, Table, Time } from './widgets.tsx';

type TokenView = z.output<typeof tokenView>;
type IssuedToken = TokenView & { token: string };

function NewToken({ issued, onDone }: { issued: IssuedToken; onDone: () => void }): VNode {
  const field = useRef<HTMLInputElement>(null);
  const [outcome, setOutcome] = useState('');
  const copy = async (): Promise<void> => {
    try {
      await navigator.clipboard.writeText(issued.token);
      setOutcome('Copied.');
    } catch {
      // A page on plain HTTP has no clipboard, unless it comes from localhost.
      field.current?.focus();
      field.current?.select();
      setOutcome('The browser does not let this page copy. The token is selected: copy it yourself.');
    }
  };
  return (
    <section class="notice new-token">
      <p role="alert">Copy the new token and keep it safe. It is shown only now.</p>
      <div class="row">
        <input ref={field} class="id" aria-label="New token" value={issued.token} readOnly />
        <button class="primary" onClick={() => void copy()}>
          Copy
        </button>
        <button onClick={onDone}>Done</button>
      </div>
      <p role="status">{outcome}</p>
    </section>
  );
}

export function Tokens({ bot }: { bot: BotView }): VNode {
  const path = urlPath`/bots/${bot.id}/tokens`;
  const paged = usePaged<TokenView>(`${path}?limit=100`, 5000);
  const task = useTask<void>();
  // Not the task's result, which revoking another token would clear before this one is copied.
  const [issued, setIssued] = useState<IssuedToken>();
  const create = (name = ''): void =>
    task.run(async () => {
      setIssued(await call<IssuedToken>('POST', path, { name: name.trim() }));
      paged.reload();
    });
  const revoke = ({ id, name }: TokenView): void => {
    if (!confirm(`Revoke the token ${name || id}? Whatever uses it stops working at once.`)) return;
    task.run(async () => {
      await call('DELETE', path + urlPath`/${id}`);
      setIssued((shown) => (shown?.id === id ? undefined : shown));
      paged.reload();
    });
  };
  return (
    <>
      <Permissions bot={bot} />
      {issued ? (
        <NewToken issued={issued} onDone={() => setIssued(undefined)} />
      ) : (
        <form class="row" onSubmit={onFields(({ name }) => create(name))}>
          <input
            name="name"
            aria-label="Name"
            placeholder="A name, such as who will use it"
            maxLength={200}
          />
          <button>Create token</button>
        </form>
      )}
      <Fault error={task.error} />
      <Table
        paged={paged}
        columns={['Name', 'ID', 'Created', 'Action']}
        empty="This bot has no tokens."
        stacks
      >
        {(token) => (
          <tr key={token.id}>
            <td>{token.name || <span class="quiet">No name</span>}</td>
            <td>
              <span class="id whole">{token.id}</span>
            </td>
            <td>
              <Time at={token.created_at} />
            </td>
            <td class="actions">
              <button onClick={() => revoke(token)}>Revoke</button>
            </td>
          </tr>
        )}
      </Table>
    </>
  );
}
