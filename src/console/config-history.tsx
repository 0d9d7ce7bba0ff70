import type { VNode } from 'preact';
import type { RevisionView } from '../http/responses.ts';
import { usePaged } from './hooks.ts';
import { Status, Table, Time, Yaml } from './widgets.tsx';

const CAUSES: Readonly<Record<RevisionView['cause'], string>> = {
  edit: 'An edit',
  action: 'The backend',
  manifest: 'A new manifest',
  rollback: 'A roll-back',
};

interface Props {
  /** The route of a config or an override. */
  readonly route: string;
  readonly onRollBack: (revision: number) => void;
}

export function ConfigHistory({ route, onRollBack }: Props): VNode {
  const paged = usePaged<RevisionView>(`${route}/history?limit=10`, 10_000);
  const current = paged.back ? undefined : paged.data?.items[0]?.revision;
  return (
    <Table
      paged={paged}
      columns={['Revision', 'Time', 'Cause', 'Values', 'Action']}
      empty="Nothing has been saved here yet."
    >
      {({ revision, created_at, cause, config }) => (
        <tr key={revision}>
          <td class="inline whole">Revision {revision}</td>
          <td class="inline">
            <Time at={created_at} />
          </td>
          <td class="inline whole">{CAUSES[cause]}</td>
          <td class="values">
            <details>
              <summary>Values</summary>
              <Yaml value={config} />
            </details>
          </td>
          <td class="actions">
            {revision === current ? (
              <Status value="current" />
            ) : (
              <button onClick={() => onRollBack(revision)}>Roll back</button>
            )}
          </td>
        </tr>
      )}
    </Table>
  );
}
