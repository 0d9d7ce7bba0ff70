import { CONTENT_BYTES, safeContent } from '../actions/content.ts';
import { relationsOf, type RoomEvent } from '../../model/event.ts';
import { Budget, Postponed } from '../../support/budget.ts';
import { newId } from '../../support/ids.ts';
import {
  asObject,
  isObject,
  jsonBytes,
  mapStrings,
  nestsDeeperThan,
  parseJson,
  type JsonObject,
} from '../../support/json.ts';
import { describeBytes, LIMITS } from '../../support/limits.ts';
import { escapeHtml } from '../../support/text.ts';
import { TimeLimit } from '../../support/time-limit.ts';
import { describeFailure, jinja, shield, unshield, type Rendering } from './jinja.ts';
import { isOnePlaceholder, OMIT, Placeholders, withoutOmitted } from './placeholders.ts';

export type Variable =
  | { readonly kind: 'static'; readonly value: unknown }
  /** A lone `{{ … }}`, whose value keeps its type. */
  | { readonly kind: 'expression' | 'text'; readonly source: string };

export class TemplateFailed extends Error {}

type Captures = ReadonlyMap<string, string | null>;

/** The event as maubot shows it to a template, with its text passed through `change`. */
function eventFor(event: RoomEvent, change: (text: string) => string): JsonObject {
  const { content, ...envelope } = asObject(mapStrings(event, change));
  const relation = asObject(asObject(content)['m.relates_to']);
  const { threadId, replyTo: repliedId, edits } = relationsOf(asObject(content));
  const replyTo = asObject(relation['m.in_reply_to']);
  return {
    ...envelope,
    timestamp: event.origin_server_ts,
    content: {
      ...asObject(content),
      relates_to: { ...relation, in_reply_to: replyTo },
      get_reply_to: () => repliedId,
      get_thread_parent: () => threadId,
      get_edit: () => edits,
    },
  };
}

function readJson(text: string): unknown {
  // A line break that came from a person's text is not allowed within a JSON string.
  const strict = text.replace(/"(?:\\.|[^"\\])*"/gs, (string) =>
    string.replace(/\p{Cc}/gu, (control) => JSON.stringify(control).slice(1, -1)),
  );
  try {
    return mapStrings(parseJson(strict), unshield);
  } catch {
    throw new Error('it did not give valid JSON');
  }
}

/** The plain rendering, with each formatted_body taken from the one in which people's text was escaped. */
function withHtmlOf(plain: unknown, escaped: unknown): unknown {
  if (!isObject(plain)) return plain;
  const entries = Object.entries(plain).map(([key, value]) => {
    const other = asObject(escaped)[key];
    return [key, key === 'formatted_body' ? other : withHtmlOf(value, other)];
  });
  return Object.fromEntries(entries);
}

/** A template, with one rule's variables. */
export class Template {
  private readonly name = newId('template');
  private readonly limit = new TimeLimit(LIMITS.stretchMs);
  private readonly usesJinja: boolean;

  constructor(
    readonly type: string,
    private readonly content: JsonObject | string,
    private readonly variables: ReadonlyMap<string, Variable>,
  ) {
    this.usesJinja =
      typeof content === 'string' || [...variables.values()].some(({ kind }) => kind !== 'static');
  }

  /** Throws TemplateFailed. */
  render(event: RoomEvent, captures: Captures): JsonObject {
    try {
      return Budget.spend(this.name, event.event_id, () => this.run(event, captures));
    } catch (error) {
      throw error instanceof Postponed ? error : new TemplateFailed(describeFailure(error));
    }
  }

  private run(event: RoomEvent, captures: Captures): JsonObject {
    if (!this.usesJinja) return this.finish(event, captures);
    jinja.prepare();
    let hasStarted = false;
    try {
      return this.limit.run(() => ((hasStarted = true), this.finish(event, captures)));
    } catch (error) {
      if (hasStarted) jinja.recoverFrom(error);
      throw error;
    }
  }

  private finish(event: RoomEvent, captures: Captures): JsonObject {
    const chances: number[] = [];
    const pass = (isEscaped: boolean): unknown => {
      let drawn = 0;
      const content = this.fill(event, captures, {
        isEscaped,
        random: () => (chances[drawn++] ??= Math.random()),
      });
      if (nestsDeeperThan(content, LIMITS.jsonLevels) || jsonBytes(content) > CONTENT_BYTES) {
        throw new Error(
          `its content is larger than the limit of ${describeBytes(CONTENT_BYTES)} for one event`,
        );
      }
      return content;
    };
    const plain = pass(false);
    const content = JSON.stringify(plain)?.includes('"formatted_body":')
      ? withHtmlOf(plain, pass(true))
      : plain;
    if (!isObject(content)) throw new Error('its content is not an object');
    return safeContent(this.type, content);
  }

  private fill(event: RoomEvent, captures: Captures, rendering: Rendering): unknown {
    const { content } = this;
    const writesJson = typeof content === 'string' && !isOnePlaceholder(content);
    const incoming = (text: string): string => {
      const escaped = rendering.isEscaped ? escapeHtml(text) : text;
      return writesJson ? shield(escaped) : escaped;
    };
    const values = new Map<string, unknown>(
      [...captures].map(([name, text]) => [name, text && incoming(text)]),
    );
    const placeholders = new Placeholders(values);
    const context = (): JsonObject => {
      const variables = Object.fromEntries(values);
      return { ...variables, variables, omit: OMIT, event: eventFor(event, incoming) };
    };

    for (const [name, variable] of this.variables) {
      if (variable.kind === 'static') {
        values.set(
          name,
          placeholders.fill(variable.value, (unknown) => `$\${${unknown}}`),
        );
      } else {
        const run = variable.kind === 'expression' ? 'evaluate' : 'render';
        values.set(name, jinja[run](variable.source, context(), rendering));
      }
    }
    if (writesJson) return readJson(jinja.render(content, context(), rendering));
    const refuse = (name: string): never => {
      throw new Error(`nothing gives $\${${name}} a value`);
    };
    return withoutOmitted(placeholders.fill(typeof content === 'string' ? content.trim() : content, refuse));
  }
}
