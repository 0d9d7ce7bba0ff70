import type { Environment } from 'minijinja-js';
import { isObject, type JsonObject } from '../../support/json.ts';
import { describeBytes, LIMITS } from '../../support/limits.ts';
import { explain } from '../../support/refusal.ts';
import { escapeHtml } from '../../support/text.ts';
import { newEnvironment } from './jinja-wasm.ts';

/** What differs between the two renderings of one template. */
export interface Rendering {
  /** Gives the same sequence in both, so that they make the same choices. */
  readonly random: () => number;
  /** Whether people's text has been escaped as HTML already. */
  readonly isEscaped: boolean;
  /** Whether `a.b.c` is undefined, and no error, when `a` has no `b`. */
  readonly isChainable?: boolean;
}

const ESCAPED: Readonly<Record<string, string>> = { amp: '&', lt: '<', gt: '>', quot: '"', '#39': "'" };

// While a template writes JSON, two noncharacters stand in for those with which a person could end a string. A
// person may type these too, so a third one escapes them.
const SHIELDS = new Map([
  ['"', '\ufdd0'],
  ['\\', '\ufdd1'],
  ['\ufdd0', '\ufdd2\ufdd3'],
  ['\ufdd1', '\ufdd2\ufdd4'],
  ['\ufdd2', '\ufdd2\ufdd5'],
]);
const SHIELDED = new Map([...SHIELDS].map(([character, standIn]) => [standIn, character]));

export const shield = (text: string): string =>
  text.replace(/["\\\ufdd0-\ufdd2]/g, (character) => SHIELDS.get(character) ?? character);
export const unshield = (text: string): string =>
  text.replace(/[\ufdd0\ufdd1]|\ufdd2[\ufdd3-\ufdd5]/g, (standIn) => SHIELDED.get(standIn) ?? standIn);

/** The engine's values as JSON data: it has maps for dicts, and undefined for None. */
function plain(value: unknown): unknown {
  if (value instanceof Map)
    return Object.fromEntries([...value].map(([key, item]) => [String(key), plain(item)]));
  if (Array.isArray(value)) return value.map(plain);
  return typeof value === 'bigint' ? Number(value) : (value ?? null);
}

function pick(from: unknown, chance: number): unknown {
  const items =
    typeof from === 'string' ? [...from] : isObject(from) ? Object.values(from) : (from as unknown[]);
  return Array.isArray(items) ? items[Math.floor(chance * items.length)] : undefined;
}

const WORDING: readonly (readonly [RegExp, string])[] = [
  [/\(in [<\w>]+:(\d+)\)/, 'on line $1'],
  [/unexpected end of input, expected/, 'the template ends too soon, before'],
  [/unexpected end of string/, 'a quote is never closed'],
  [/unexpected identifier/, 'a name stands where it cannot'],
  [/(?<=(before|expected) )identifier/, 'a name'],
  [/end of variable block/, '}}'],
  [/end of block/, '%} or an end tag such as {% endif %}'],
  [/unknown statement/, 'there is no tag'],
  [/unknown method: undefined has no method named/, 'a value that is missing has no method'],
  [/\bsequence\b/g, 'list'],
];

/** The engine traps when it cannot get memory. As it works out constants early, that can happen when compiling. */
export function describeFailure(error: unknown): string {
  return error instanceof Error && error.name === 'RuntimeError'
    ? `it needs more than the limit of ${describeBytes(LIMITS.templateBytes)} of memory`
    : WORDING.reduce((text, [jargon, plain]) => text.replace(jargon, plain), explain(error));
}

/** The one engine that all templates share. Nothing is awaited while it runs, so they never meet in it. */
class Jinja {
  private environment: Environment | undefined;
  private rendering: Rendering = { random: Math.random, isEscaped: false };

  /** Gets the engine ready, so that its start does not count against a template's time. */
  prepare(): Environment {
    if (this.environment) return this.environment;
    const environment = newEnvironment();
    environment.debug = false;
    environment.enablePyCompat();
    const original = (value: unknown): string =>
      this.rendering.isEscaped
        ? String(value).replace(/&(amp|lt|gt|quot|#39);/g, (_, name: string) => ESCAPED[name] ?? '')
        : String(value);
    environment.addFilter('random', (from: unknown) => pick(plain(from), this.rendering.random()));
    environment.addFilter('urlencode', (value: unknown) =>
      encodeURIComponent(unshield(original(value)).toWellFormed())
        .replaceAll('%2F', '/')
        .replaceAll("'", '%27'),
    );
    for (const name of ['e', 'escape'])
      environment.addFilter(name, (value: unknown) => escapeHtml(original(value)));
    environment.addFilter('striptags', (value: unknown) => {
      const text = original(value)
        .replace(/<[^<>]*>/g, '')
        .replace(/\s+/g, ' ')
        .trim();
      return this.rendering.isEscaped ? escapeHtml(text) : text;
    });
    environment.renderStr('{% for item in [{"a": 1}] %}{{ item | tojson }}{% endfor %}', {});
    return (this.environment = environment);
  }

  /** To be called once the instance has been stopped halfway, or has run out of memory. */
  discard(): void {
    this.environment = undefined;
  }

  /** Only the engine's own complaints are plain errors. After any other it may have been stopped halfway. */
  recoverFrom(error: unknown): void {
    if ((error as Error).constructor.name !== 'Error') this.discard();
  }

  /** Why a template cannot work, if that can be told without running it. */
  fault(source: string): string | undefined {
    const environment = this.prepare();
    try {
      environment.addTemplate('template', source);
      environment.removeTemplate('template');
    } catch (error) {
      if (!explain(error).startsWith('syntax error')) this.discard();
      return describeFailure(error);
    }
    // The engine looks a filter up only when it gets there.
    const code = (source.match(/\{[{%][^]*?[}%]\}/g) ?? [])
      .join(' ')
      .replace(/"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'/g, '');
    const unknown = (code.match(/(?<=\|\s{0,20})[a-z_]\w*/g) ?? []).find(
      (name) => !environment.evalExpr('name is filter', { name }),
    );
    return unknown && `there is no filter ${unknown}`;
  }

  evaluate(expression: string, context: JsonObject, rendering: Rendering): unknown {
    return plain(this.prepareFor(rendering).evalExpr(expression, context));
  }

  render(source: string, context: JsonObject, rendering: Rendering): string {
    return this.prepareFor(rendering).renderStr(source, context);
  }

  private prepareFor(rendering: Rendering): Environment {
    const environment = this.prepare();
    this.rendering = rendering;
    environment.undefinedBehavior = rendering.isChainable ? 'chainable' : 'lenient';
    return environment;
  }
}

export const jinja = new Jinja();
