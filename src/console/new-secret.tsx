import type { VNode } from 'preact';
import { useRef, useState } from 'preact/hooks';
import { Revealed } from './outcome.tsx';

interface NewSecretProps {
  /** What it is, such as "token". */
  readonly noun: string;
  readonly value: string;
  /** How to see it again, if there is a way. */
  readonly recovery?: string;
  readonly onDone: () => void;
}

/** A secret that has just been made, and that no list will show. */
export function NewSecret({
  noun,
  value,
  recovery = 'It is shown only now.',
  onDone,
}: NewSecretProps): VNode {
  const field = useRef<HTMLInputElement>(null);
  const [outcome, setOutcome] = useState('');
  const copy = async (): Promise<void> => {
    try {
      await navigator.clipboard.writeText(value);
      setOutcome('Copied.');
    } catch {
      // A page on plain HTTP has no clipboard, unless it comes from localhost.
      field.current?.focus();
      field.current?.select();
      setOutcome(`The browser does not let this page copy. The ${noun} is selected: copy it yourself.`);
    }
  };
  return (
    <Revealed cause={value}>
      <section class="notice new-secret">
        <p role="alert">
          Copy the new {noun} and keep it safe. {recovery}
        </p>
        <div class="row">
          <input ref={field} class="id" aria-label={`New ${noun}`} value={value} readOnly />
          <button class="primary" onClick={() => void copy()}>
            Copy
          </button>
          <button onClick={onDone}>Done</button>
        </div>
        <p role="status">{outcome}</p>
      </section>
    </Revealed>
  );
}
