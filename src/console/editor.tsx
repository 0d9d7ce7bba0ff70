import type { ComponentChildren, VNode } from 'preact';
import { useLayoutEffect, useRef, useState } from 'preact/hooks';
import { lineOf } from '../support/locate.ts';
import { explain, Refusal, type Issue } from '../support/refusal.ts';
import { Code, type Mark } from './code.ts';
import { useTask } from './hooks.ts';
import { Outcome } from './outcome.tsx';
import { mayDropEdits, useUnsaved } from './unsaved.ts';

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
    setMarks(found.toSorted((a, b) => a.line - b.line));
  };
  const reload = async (): Promise<undefined> => {
    const { text, revision } = await load();
    if (!code.current) return;
    code.current.text = text;
    // The editor changes line endings, which must not pass for an edit.
    held.current = { text: code.current.text, revision };
    show(held.current.text, [], 'error');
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
  useUnsaved(() => held.current !== undefined && held.current.text !== code.current?.text);

  const { error } = task;
  const isOvertaken = error instanceof Refusal && error.status === 412;
  // A refusal's issues are listed by line instead.
  const fault = isOvertaken
    ? 'Someone else has changed this since you loaded it. Nothing was saved.'
    : error && (error instanceof Refusal ? error.message : explain(error));
  return (
    <>
      <div class="card editor" ref={host} />
      <p class="row">
        <button class="primary" onClick={() => task.run(() => submit(held.current?.revision))}>
          Save
        </button>
        <button onClick={() => (isOvertaken || mayDropEdits()) && task.run(reload)}>
          {isOvertaken ? 'Discard mine and load theirs' : 'Reload'}
        </button>
        {isOvertaken && <button onClick={() => task.run(() => submit(undefined))}>Overwrite theirs</button>}
      </p>
      <Outcome task={{ result: task.result, error: fault }}>
        <ul class="marks">
          {marks.map(({ line, message, severity }, i) => (
            <li key={i} class={severity}>
              <button onClick={() => code.current?.goTo(line)}>Line {line}</button> {message}
            </li>
          ))}
        </ul>
      </Outcome>
    </>
  );
}
