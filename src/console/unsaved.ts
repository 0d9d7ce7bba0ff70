import { useLayoutEffect } from 'preact/hooks';

const checks = new Set<() => boolean>();

function hasEdits(): boolean {
  return [...checks].some((isEdited) => isEdited());
}

function warn(event: Event): void {
  if (hasEdits()) event.preventDefault();
}

/** While `isEdited` holds, whatever would drop the component's edit asks first. It is taken from the first render. */
export function useUnsaved(isEdited: () => boolean): void {
  useLayoutEffect(() => {
    checks.add(isEdited);
    addEventListener('beforeunload', warn);
    return () => {
      checks.delete(isEdited);
      if (checks.size === 0) removeEventListener('beforeunload', warn);
    };
  }, []);
}

/** Asks only if there is an edit to lose. */
export function mayDropEdits(): boolean {
  return !hasEdits() || confirm('Your edit is not saved. Drop it?');
}

/** For edits that have nowhere left to be saved. */
export function forgetEdits(): void {
  checks.clear();
}
