import { useEffect, useState } from 'preact/hooks';
import type { Page } from '../http/responses.ts';
import { explain } from '../support/refusal.ts';
import { call } from './api.ts';

export interface Loaded<View> {
  /** The last good answer, which stays while a later request fails. */
  readonly data?: View;
  readonly error?: string;
  readonly reload: () => void;
}

/** Reads a route, and again every `everyMs` while the tab can be seen. */
export function useLoaded<View>(route: string, everyMs: number): Loaded<View> {
  const [state, setState] = useState<{ route: string; data?: View; error?: string }>({ route });
  const [round, setRound] = useState(0);
  useEffect(() => {
    let isCurrent = true;
    let timer: number | undefined;
    const load = async (): Promise<void> => {
      try {
        const data = await call<View>('GET', route);
        if (isCurrent) setState({ route, data });
      } catch (error) {
        if (isCurrent) setState((old) => ({ ...(old.route === route && old), route, error: explain(error) }));
      }
      if (isCurrent) schedule();
    };
    const schedule = (): void => {
      timer = window.setTimeout(() => (document.hidden ? schedule() : void load()), everyMs);
    };
    void load();
    return () => {
      isCurrent = false;
      clearTimeout(timer);
    };
  }, [route, round, everyMs]);
  return { ...(state.route === route && state), reload: () => setRound((old) => old + 1) };
}

export interface Paged<Item> extends Loaded<Page<Item>> {
  readonly back?: () => void;
  readonly onward?: () => void;
}

/** `route` must end in a query. */
export function usePaged<Item>(route: string, everyMs: number): Paged<Item> {
  const [trail, setTrail] = useState({ route, cursors: [] as string[] });
  const cursors = trail.route === route ? trail.cursors : [];
  const cursor = cursors.at(-1);
  const loaded = useLoaded<Page<Item>>(
    route + (cursor ? `&cursor=${encodeURIComponent(cursor)}` : ''),
    everyMs,
  );
  const next = loaded.data?.next_cursor;
  return {
    ...loaded,
    back: cursor ? () => setTrail({ route, cursors: cursors.slice(0, -1) }) : undefined,
    onward: next ? () => setTrail({ route, cursors: [...cursors, next] }) : undefined,
  };
}

export interface Task<Result> {
  readonly result?: Result;
  readonly error?: unknown;
  readonly isBusy?: boolean;
  /** Does nothing while an earlier run is under way. */
  readonly run: (work: () => Promise<Result>) => void;
  /** Forgets what came of the last run. */
  readonly clear: () => void;
}

/** The state of something that a button sets off. */
export function useTask<Result>(): Task<Result> {
  const [state, setState] = useState<{ isBusy?: boolean; result?: Result; error?: unknown }>({});
  const run = (work: () => Promise<Result>): void => {
    if (state.isBusy) return;
    setState({ isBusy: true });
    work().then(
      (result) => setState({ result }),
      (error: unknown) => setState({ error }),
    );
  };
  return { ...state, run, clear: () => setState(({ isBusy }) => ({ isBusy })) };
}

/** The value of `read`, kept up to date through an event on the window. */
export function useWindowValue<Value>(event: string, read: () => Value): Value {
  const [value, setValue] = useState(read);
  useEffect(() => {
    const update = (): void => setValue(read());
    addEventListener(event, update);
    update();
    return () => removeEventListener(event, update);
  }, [event]);
  return value;
}
