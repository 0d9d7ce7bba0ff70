import { useLayoutEffect, useState } from 'preact/hooks';
import { asObject } from '../support/json.ts';
import { mayDropEdits } from './unsaved.ts';

/** The number of the current entry in the tab's history. A new entry has none yet, and is given `next`. */
function entryNumber(next: number): number {
  const { entry } = asObject(history.state);
  if (typeof entry === 'number') return entry;
  history.replaceState({ entry: next }, '');
  return next;
}

function decode(segment: string): string {
  try {
    return decodeURIComponent(segment);
  } catch {
    return segment;
  }
}

/** The segments of the address after `#/`. They do not change while someone wants to keep an edit. */
export function useAddress(): string[] {
  const [hash, setHash] = useState(location.hash);
  useLayoutEffect(() => {
    let shown = { hash: location.hash, entry: entryNumber(0) };
    const follow = (): void => {
      const entry = entryNumber(shown.entry + 1);
      // This event cannot be cancelled, so the step is undone, whether a link or the Back button took it.
      if (location.hash !== shown.hash && !mayDropEdits()) return history.go(shown.entry - entry);
      shown = { hash: location.hash, entry };
      setHash(shown.hash);
    };
    addEventListener('hashchange', follow);
    return () => removeEventListener('hashchange', follow);
  }, []);
  return hash.split('/').slice(1).map(decode);
}
