import { OutOfTime } from '../../support/budget.ts';
import { LIMITS } from '../../support/limits.ts';
import { withinTime } from '../../support/time-limit.ts';
import { TooCostly } from './html.ts';

/** The time that all the markup of one answer may take. */
export class Renderer {
  /** Whether something was left unrendered that more time might have rendered. */
  ranOut = false;

  constructor(private leftMs: number) {}

  /** Undefined if the source is too costly. */
  render<T>(source: string, work: () => T): T | undefined {
    if (source.length > LIMITS.markupBytes) return undefined;
    if (this.leftMs === Infinity) return work();
    const started = performance.now();
    try {
      if (this.leftMs <= 0) throw new OutOfTime();
      return withinTime(this.leftMs, work);
    } catch (error) {
      if (error instanceof OutOfTime) this.ranOut = true;
      else if (!(error instanceof TooCostly)) throw error;
      return undefined;
    } finally {
      this.leftMs -= performance.now() - started;
    }
  }
}

/** For the gateway's own words, and for templates, which have a time limit of their own. */
export const UNTIMED = new Renderer(Infinity);
