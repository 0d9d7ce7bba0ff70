import type { z } from 'zod';
import { flagLetters } from '../patterns/flags.ts';
import { compilePattern, type Pattern } from '../patterns/pattern.ts';
import { Prefilter } from '../patterns/prefilter.ts';
import type { JsonObject } from '../../support/json.ts';
import { below, type Report } from '../../support/validate.ts';
import { jinja } from './jinja.ts';
import { isOnePlaceholder, placeholdersIn } from './placeholders.ts';
import {
  patternObjectSchema,
  reactSchema,
  ruleSchema,
  templateSchema,
  type ReactConfig,
  type RuleDeclaration,
  type TemplateDeclaration,
} from './schema.ts';
import { Template, type Variable } from './template.ts';

export interface Rule {
  readonly name: string;
  readonly matches: readonly Pattern[];
  readonly notMatches: readonly Pattern[];
  readonly rooms: readonly string[];
  readonly notRooms: readonly string[];
  readonly continues: boolean;
  readonly template: Template;
}

export interface Rules {
  readonly all: readonly Rule[];
  readonly prefilter: Prefilter<Rule>;
  readonly antispam: ReactConfig['antispam'];
}

/** reactbot gives a config without templates a stock one of this name. */
const STOCK_TEMPLATES: Record<string, TemplateDeclaration> = {
  reaction: {
    type: 'm.reaction',
    variables: { target: '{{ event.content.get_reply_to() or event.event_id }}' },
    content: { 'm.relates_to': { rel_type: 'm.annotation', event_id: '$${target}', key: '$${reaction}' } },
  },
};

/** Whether a key is one that a JavaScript object moves to the front. */
export function losesOrder(name: string): boolean {
  return /^(0|[1-9]\d*)$/.test(name);
}

/** Text to be found as it is, but for ^ and $ at its ends. It is also capture 1, as in reactbot. */
function literalSource(text: string): string {
  const [, start = '', literal = '', end = ''] = /^(\^?)(.*?)(\$?)$/s.exec(text) ?? [];
  return `${start && '\\A'}(${literal.replace(/[^\w\x80-\uffff]/g, '\\$&')})${end && '\\Z'}`;
}

class RuleCompiler {
  private readonly templates = new Map<
    string,
    TemplateDeclaration & { readonly compiled: Map<string, Variable> }
  >();
  private readonly defaultFlags: string;

  constructor(
    config: ReactConfig,
    private readonly report: Report,
    private readonly warn: Report,
  ) {
    this.warnOfUnknown(config, reactSchema, []);
    this.defaultFlags = this.flags(config.default_flags, ['default_flags']);
    for (const [name, template] of Object.entries(config.templates ?? STOCK_TEMPLATES)) {
      const { content, variables } = template;
      this.warnOfUnknown(template, templateSchema, ['templates', name]);
      if (typeof content === 'string') this.checkJinja(content, ['templates', name, 'content']);
      this.templates.set(name, {
        ...template,
        compiled: this.variables(variables, ['templates', name, 'variables']),
      });
    }
  }

  rule(name: string, declared: RuleDeclaration): Rule | undefined {
    const path = ['rules', name];
    this.warnOfUnknown(declared, ruleSchema, path);
    const matches = this.patterns(declared.matches, [...path, 'matches']);
    const notMatches = this.patterns(declared.not_matches, [...path, 'not_matches']);
    const own = this.variables(declared.variables, [...path, 'variables']);
    const template = this.templates.get(declared.template);
    if (!template)
      return void this.report([...path, 'template'], `there is no template ${declared.template}`);

    // The rule's variables come first, so that the template's can use them. They also win over the template's.
    const variables = new Map([...own, ...[...template.compiled].filter(([key]) => !own.has(key))]);
    const { content } = template;
    const isCapture = (key: string): boolean =>
      matches.some(
        ({ tree }) => tree.groupNames.has(key) || (losesOrder(key) && Number(key) <= tree.groupCount),
      );
    const wanted = typeof content === 'string' && !isOnePlaceholder(content) ? [] : placeholdersIn(content);
    const lacking = wanted.find((key) => !variables.has(key) && !isCapture(key));
    if (lacking && matches.length > 0) {
      this.report(
        path,
        `its template ${declared.template} uses $\${${lacking}}, which is neither a variable nor a capture`,
      );
    }
    return {
      name,
      matches,
      notMatches,
      rooms: declared.rooms,
      notRooms: declared.not_rooms,
      continues: declared.continue_after_match,
      template: new Template(declared.type ?? template.type, content, variables),
    };
  }

  private patterns(declared: RuleDeclaration['matches'], path: string[]): Pattern[] {
    return declared.flatMap((entry, i) => {
      const here = [...path, i];
      const {
        pattern,
        flags: own,
        raw,
      } = typeof entry === 'string' ? { pattern: entry, flags: null, raw: null } : entry;
      if (typeof entry !== 'string') this.warnOfUnknown(entry, patternObjectSchema, here);
      const flags = own ? this.flags(own, [...here, 'flags']) : this.defaultFlags;
      const isPlain = !flags.includes('m') && /^\^?[^\\^$.|?*+()[\]{}\s#&~-]+\$?$/.test(pattern);
      return (
        compilePattern(
          below(this.report, ...here),
          (raw ?? isPlain) ? literalSource(pattern) : pattern,
          flags,
        ) ?? []
      );
    });
  }

  private flags(names: readonly string[], path: PropertyKey[]): string {
    return names
      .map((name) => flagLetters(name) ?? this.warn(path, `${name} is no flag, and is ignored`) ?? '')
      .join('');
  }

  private variables(declared: JsonObject, path: string[]): Map<string, Variable> {
    const compile = (name: string, value: unknown): Variable => {
      if (typeof value !== 'string' || !value.startsWith('{{')) return { kind: 'static', value };
      this.checkJinja(value, [...path, name]);
      const source = /^\{\{[-+]?(.*?)[-+]?\}\}\n?$/s.exec(value)?.[1];
      // In `{{ a }} and {{ b }}`, what lies between the outer braces is no expression.
      return source && !jinja.fault(`{{ (${source}) }}`)
        ? { kind: 'expression', source }
        : { kind: 'text', source: value };
    };
    return new Map(Object.entries(declared).map(([name, value]) => [name, compile(name, value)]));
  }

  private checkJinja(source: string, path: string[]): void {
    const fault = jinja.fault(source);
    if (fault) this.report(path, `is not a valid template: ${fault}`);
  }

  private warnOfUnknown(declared: object, { shape }: z.ZodObject, path: PropertyKey[]): void {
    for (const key of Object.keys(declared).filter((name) => !Object.hasOwn(shape, name))) {
      this.warn([...path, key], 'is an unknown key, and is ignored');
    }
  }
}

/** Faults go to `report`. What reactbot would ignore goes to `warn`. */
export function compileRules(config: ReactConfig, report: Report, warn: Report): Rules {
  const compiler = new RuleCompiler(config, report, warn);
  const declared = Object.entries(config.rules);
  const all = declared.flatMap(([name, rule]) => {
    if (losesOrder(name) && declared.length > 1)
      report(['rules', name], 'a rule named by a number loses its place in the order; add a letter');
    return compiler.rule(name, rule) ?? [];
  });
  return { all, prefilter: new Prefilter(all, ({ matches }) => matches), antispam: config.antispam };
}
