import { OutOfTime } from '../../support/budget.ts';
import { describeBytes, LIMITS } from '../../support/limits.ts';
import { Refusal } from '../../support/refusal.ts';
import { abbreviate } from '../../support/text.ts';
import { withinTime } from '../../support/time-limit.ts';
import { describeFailure, jinja } from '../rules/jinja.ts';
import { toLiteral } from './literal.ts';

// The engine can escape its output only as HTML or JSON, so each `{{ … }}` is rewritten to pass through a function.

const COMMENT_OR_RAW = /\{#[^]*?#\}|\{%[-+]?\s*raw\s*[-+]?%\}[^]*?\{%[-+]?\s*endraw\s*[-+]?%\}/;
const OPENING = new RegExp(`${COMMENT_OR_RAW.source}|(\\{[{%])`, 'g');
const IN_TAG = /"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'|[{}]/gs;
const PRINT = /^\{\{([-+]?)([^]*?)([-+]?)\}\}$/;

/** Where the tag that opens at `start` ends: at the brace that closes its first, outside of strings. */
function endOfTag(template: string, start: number): number {
  let depth = 0;
  IN_TAG.lastIndex = start;
  for (let token; (token = IN_TAG.exec(template));) {
    depth += Number(token[0] === '{') - Number(token[0] === '}');
    if (depth === 0) return IN_TAG.lastIndex;
  }
  return template.length;
}

function guardTag(tag: string): string {
  const [, before, expression, after] = PRINT.exec(tag) ?? [];
  if (expression === undefined) return tag;
  // The engine's own mark is not enough, as `tojson` sets it too; nor is the word, as in `a ~ b | safe`.
  return /\|\s*safe$/.test(expression.trimEnd())
    ? `{%${before} with _value = (${expression}) %}{{ _value if _value is safe else _literal(_value | string) }}{% endwith ${after}%}`
    : `{{${before} _literal((${expression}) | string) ${after}}}`;
}

function withLiteralOutput(template: string): string {
  let [guarded, done] = ['', 0];
  OPENING.lastIndex = 0;
  for (let opening; (opening = OPENING.exec(template));) {
    if (!opening[1]) continue;
    const end = (OPENING.lastIndex = endOfTag(template, opening.index));
    guarded += template.slice(done, opening.index) + guardTag(template.slice(opening.index, end));
    done = end;
  }
  return guarded + template.slice(done);
}

/** The engine is compiled as it is used, so a first run can be slow for no fault of the template's, and gets a second. */
function runEngine<T>(work: () => T, isFirstTry = true): T {
  jinja.prepare();
  try {
    return withinTime(LIMITS.stretchMs, work);
  } catch (error) {
    jinja.recoverFrom(error);
    if (isFirstTry && error instanceof OutOfTime) return runEngine(work, false);
    throw error;
  }
}

/** Why a hook's template cannot work, if that can be told without a request. */
export function checkHookTemplate(template: string): string | undefined {
  try {
    // Further lines only draw the place.
    return runEngine(() => jinja.fault(template) ?? jinja.fault(withLiteralOutput(template)))?.split('\n')[0];
  } catch (error) {
    return describeFailure(error);
  }
}

/** Markdown in which all that the template printed is literal, unless it was marked `safe`. Throws a refusal. */
export function renderHookTemplate(template: string, body: unknown): string {
  try {
    const rendering = { random: Math.random, isEscaped: false, isChainable: true };
    const markdown = runEngine(() =>
      jinja.render(withLiteralOutput(template), { body, _literal: toLiteral }, rendering),
    );
    if (markdown.length <= LIMITS.hookBytes) return markdown;
    throw new Error(`its result is larger than the limit of ${describeBytes(LIMITS.hookBytes)}`);
  } catch (error) {
    const message = `The hook's template failed: ${abbreviate(describeFailure(error), 300)}.`;
    // A busy machine may be the cause, so the sender is asked to try again.
    throw error instanceof OutOfTime ? new Refusal(503, 'M_UNKNOWN', message) : Refusal.invalid(message);
  }
}
