import type { ComponentChildren, VNode } from 'preact';
import { useEffect, useRef } from 'preact/hooks';
import type { Task } from './hooks.ts';
import { Fault } from './widgets.tsx';

/** Scrolls into sight whenever `cause` becomes something new: on a phone, an outcome is often off the screen. */
export function Revealed({ cause, children }: { cause: unknown; children: ComponentChildren }): VNode {
  const box = useRef<HTMLDivElement>(null);
  useEffect(() => {
    if (cause) box.current?.scrollIntoView({ block: 'nearest' });
  }, [cause]);
  return (
    <div class="revealed" ref={box}>
      {children}
    </div>
  );
}

interface Props {
  readonly task: Pick<Task<ComponentChildren | void>, 'result' | 'error'>;
  readonly children?: ComponentChildren;
}

/** What came of pressing a button: the task's result as a notice, or its error. */
export function Outcome({ task: { result, error }, children }: Props): VNode {
  return (
    <Revealed cause={error ?? result}>
      <div role="status">{result ? <p class="notice">{result}</p> : null}</div>
      <Fault error={error} />
      {children}
    </Revealed>
  );
}
