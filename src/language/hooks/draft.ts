import type { Renderer } from '../actions/renderer.ts';

/** What the parts of one message share while they are turned into HTML. */
export class Draft {
  pingsRoom = false;
  /** Some markup was too costly, and is shown as it was written. */
  isUnrendered = false;

  constructor(private readonly renderer: Renderer) {}

  /** The text that stands for a ping of the whole room. */
  ping(): string {
    this.pingsRoom = true;
    return '@room';
  }

  /** Undefined if the source is too costly. */
  render<T>(source: string, work: () => T): T | undefined {
    const result = this.renderer.render(source, work);
    if (result === undefined) this.isUnrendered = true;
    return result;
  }
}
