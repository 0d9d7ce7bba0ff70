import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import type { z } from 'zod';
import type { BotView, tokenView } from '../http/responses.ts';
import { urlPath } from '../support/paths.ts';
import { call } from './api.ts';
import { usePaged, useTask } from './hooks.ts';
import { NewSecret } from './new-secret.tsx';
import { Outcome } from './outcome.tsx';
import { Permissions } from './permissions.tsx';
import { onFields, Table, Time } from './widgets.tsx';

type TokenView = z.output<typeof tokenView>;
type IssuedToken = TokenView & { token: string };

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
        <NewSecret noun="token" value={issued.token} onDone={() => setIssued(undefined)} />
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
      <Outcome task={task} />
      <Table paged={paged} columns={['Name', 'ID', 'Created', 'Action']} empty="This bot has no tokens.">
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
