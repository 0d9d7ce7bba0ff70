// For statements on a command's way. Kysely would build each one's text anew, which costs as much as running it.

const shapeIds = new WeakMap<readonly string[], number>();
let shapeCount = 0;

/** SQL with its values. Those that are statements themselves become part of its text; all others are parameters. */
export class Statement<Row = unknown> {
  /** Only carries the type of a result's rows. */
  declare readonly row: Row;

  constructor(
    private readonly texts: readonly string[],
    private readonly values: readonly unknown[],
  ) {}

  /** Adds its parameters to a list, and returns a key that is the same whenever its text is. */
  collect(parameters: unknown[]): string {
    let id = shapeIds.get(this.texts);
    if (id === undefined) shapeIds.set(this.texts, (id = shapeCount++));
    let key = `${id}(`;
    for (const value of this.values) {
      if (value instanceof Statement) key += value.collect(parameters);
      else key += parameters.push(value) && '?';
    }
    return `${key})`;
  }

  text(counter = { parameters: 0 }): string {
    return this.texts.reduce((before, text, i) => {
      const value = this.values[i - 1];
      return before + (value instanceof Statement ? value.text(counter) : `$${++counter.parameters}`) + text;
    });
  }
}

export function prepared<Row = unknown>(texts: TemplateStringsArray, ...values: unknown[]): Statement<Row> {
  return new Statement(texts, values);
}
