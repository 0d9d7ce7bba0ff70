import type { ComponentChildren, VNode } from 'preact';
import { stringify } from 'yaml';
import type { HookView } from '../http/responses.ts';
import { explain } from '../support/refusal.ts';
import type { Loaded, Paged } from './hooks.ts';

export function Fault({ error }: { error: unknown }): VNode | null {
  return error ? (
    <p class="notice bad" role="alert">
      {explain(error)}
    </p>
  ) : null;
}

export function Status({ value }: { value: string }): VNode {
  return <span class={`status ${value}`}>{value}</span>;
}

export function Time({ at }: { at: string }): VNode {
  const date = new Date(at);
  const isToday = date.toDateString() === new Date().toDateString();
  return (
    <time dateTime={at} title={at}>
      {isToday ? date.toLocaleTimeString() : date.toLocaleString()}
    </time>
  );
}

/** What came of a timer's latest firing, or of a hook's latest request. */
export function LastResult({ last, none }: { last: HookView['last']; none: string }): VNode {
  if (!last) return <span class="quiet">{none}</span>;
  return (
    <>
      <Status value={last.status} /> <Time at={last.at} />
      <div class="quiet">{last.error}</div>
    </>
  );
}

export function Json({ value }: { value: unknown }): VNode {
  return <pre>{JSON.stringify(value, null, 2)}</pre>;
}

export function Yaml({ value }: { value: unknown }): VNode {
  return <pre>{stringify(value, { lineWidth: 0 })}</pre>;
}

/** Shows that something is loading, why it failed, or the thing itself. */
export function Await<View>(props: {
  loaded: Loaded<View>;
  children: (data: View) => ComponentChildren;
}): VNode {
  const { data, error } = props.loaded;
  return (
    <>
      <Fault error={error} />
      {data ? props.children(data) : !error && <p class="quiet">Loading…</p>}
    </>
  );
}

interface TableProps<Item> {
  readonly paged: Paged<Item>;
  readonly columns: readonly string[];
  readonly empty: ComponentChildren;
  readonly children: (item: Item) => VNode;
}

export function Table<Item>({ paged, columns, empty, children }: TableProps<Item>): VNode {
  return (
    <>
      <Await loaded={paged}>
        {({ items }) =>
          items.length === 0 ? (
            <p class="empty">{empty}</p>
          ) : (
            <div class="card scroll">
              <table>
                <thead>
                  <tr>
                    {columns.map((column) => (
                      <th key={column} scope="col">
                        {column}
                      </th>
                    ))}
                  </tr>
                </thead>
                <tbody>{items.map(children)}</tbody>
              </table>
            </div>
          )
        }
      </Await>
      <p class="row">
        {paged.back && <button onClick={paged.back}>Previous page</button>}
        {paged.onward && <button onClick={paged.onward}>Next page</button>}
      </p>
    </>
  );
}

/** A submit handler that gives the form's fields, less the empty ones. */
export function onFields(handle: (fields: Partial<Record<string, string>>) => void): (event: Event) => void {
  return (event) => {
    event.preventDefault();
    const entries = [...new FormData(event.target as HTMLFormElement)].filter(([, value]) => value !== '');
    handle(Object.fromEntries(entries) as Record<string, string>);
  };
}
