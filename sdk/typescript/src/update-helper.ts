import { asObject, isObject, type JsonObject } from './json.ts';
import { splitPath, valueAt } from './paths.ts';

function withValue(target: JsonObject, [key = '', ...rest]: readonly string[], value: unknown): JsonObject {
  return {
    ...target,
    [key]: rest.length > 0 ? withValue(asObject(valueAt(target, [key])), rest, value) : value,
  };
}

/** Copies an old or edited config onto the base, as maubot's helper does. What is in `base` at the end is stored. */
export class UpdateHelper {
  constructor(
    public base: JsonObject,
    readonly source: JsonObject,
  ) {}

  /** Copies one value, whole, unless the source lacks it or has null. */
  copy(from: string, to = from): void {
    const value = valueAt(this.source, splitPath(from));
    if (value !== undefined && value !== null) this.base = withValue(this.base, splitPath(to), value);
  }

  /** Copies a map. Without `override`, the base's entries that the source lacks are kept. */
  copyDict(from: string, to = from, override = true): void {
    const entries = valueAt(this.source, splitPath(from));
    if (!isObject(entries)) return;
    const kept = override ? {} : asObject(valueAt(this.base, splitPath(to)));
    this.base = withValue(this.base, splitPath(to), { ...kept, ...entries });
  }
}
