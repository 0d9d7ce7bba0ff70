import type { ComponentChildren, VNode } from 'preact';
import { useEffect, useLayoutEffect, useRef, useState } from 'preact/hooks';
import { explain, Refusal, type Issue } from '../support/refusal.ts';
import { Code, type Mark } from './code.ts';
import { useTask } from './hooks.ts';
import { lineOf } from '../support/locate.ts';
import { Fault } from './widgets.tsx';

export interface Saved {
  readonly revision?: string;
  readonly warnings: readonly Issue[];
  readonly note: ComponentChildren;
}

interface Props {
  readonly label: string;
  readonly load: () => Promise<{ text: string; revision?: string }>;
  /** Fails with 412 if `revision` is given and has moved on. */
  readonly save: (text: string, revision: string | undefined) => Promise<Saved>;
}

/** Edits one YAML document, shows its faults on their lines, and never overwrites another edit unasked. */
export function Editor({ label, load, save }: Props): VNode {
  const host = useRef<HTMLDivElement>(null);
  const code = useRef<Code | undefined>(undefined);
  const held = useRef<{ text: string; revision?: string } | undefined>(undefined);
  const [marks, setMarks] = useState<readonly Mark[]>([]);
  const task = useTask<ComponentChildren>();

  const show = (text: string, issues: readonly Issue[], severity: Mark['severity']): void => {
    const found = issues.map(({ path, message }) => ({
      line: lineOf(text, path),
      message: path === '' || path.startsWith('line ') ? message : `${path}: ${message}`,
      severity,
    }));
    if (code.current?.text === text) code.current.mark(found);
    setMarks(found);
  };
  const reload = async (): Promise<undefined> => {
    const { text } = (held.current = await load());
    if (code.current) code.current.text = text;
    show(text, [], 'error');
    return undefined;
  };
  const submit = async (revision: string | undefined): Promise<ComponentChildren> => {
    if (!held.current) throw new Error('It has not been loaded, so saving could overwrite it. Reload first.');
    const text = code.current?.text ?? '';
    try {
      const saved = await save(text, revision);
      held.current = { text, revision: saved.revision };
      show(text, saved.warnings, 'warning');
      return saved.note;
    } catch (error) {
      show(text, error instanceof Refusal ? error.issues : [], 'error');
      throw error;
    }
  };

  useLayoutEffect(() => {
    const own = (code.current = new Code(host.current as HTMLElement, label));
    task.run(reload);
    return () => own.destroy();
  }, []);
  useEffect(() => {
    const warn = (event: Event): void => {
      if (held.current && held.current.text !== code.current?.text) event.preventDefault();
    };
    addEventListener('beforeunload', warn);
    return () => removeEventListener('beforeunload', warn);
  }, []);

  const { error } = task;
  const isOvertaken = error instanceof Refusal && error.status === 412;
  return (
    <>
      <div class="card editor" ref={host} />
      <p class="row">
        <button class="primary" onClick={() => task.run(() => submit(held.current?.revision))}>
          Save
        </button>
        <button onClick={() => task.run(reload)}>
          {isOvertaken ? 'Discard mine and load theirs' : 'Reload'}
        </button>
        {isOvertaken && <button onClick={() => task.run(() => submit(undefined))}>Overwrite theirs</button>}
      </p>
      <div role="status">{task.result && <p class="notice">{task.result}</p>}</div>
      <Fault
        error={
          isOvertaken
            ? 'Someone else has changed this since you loaded it. Nothing was saved.'
            : error && (error instanceof Refusal ? error.message : explain(error))
        }
      />
      <ul class="marks">
        {marks.map(({ line, message, severity }, i) => (
          <li key={i} class={severity}>
            <button onClick={() => code.current?.goTo(line)}>Line {line}</button> {message}
          </li>
        ))}
      </ul>
    </>
  );
}
