import { Ajv, type AnySchema, type ErrorObject, type ValidateFunction } from 'ajv';
import { Ajv2020 } from 'ajv/dist/2020.js';
import { asObject, isObject, ownValue, type JsonObject } from '../support/json.ts';
import { LIMITS } from '../support/limits.ts';
import { explain } from '../support/refusal.ts';
import { OutOfTime, TimeLimit } from '../support/time-limit.ts';
import type { Report } from '../support/validate.ts';

const MASK = '********';

/** Where a config's writeOnly values are, as JSON pointers. */
export type Secrets = readonly string[];

function keysOf(pointer: string): string[] {
  return pointer
    .split('/')
    .slice(1)
    .map((key) => key.replaceAll('~1', '/').replaceAll('~0', '~'));
}

function reportError({ instancePath, params, message = 'is not valid' }: ErrorObject, report: Report): void {
  const { missingProperty, additionalProperty } = params as Record<string, string | undefined>;
  const key = missingProperty ?? additionalProperty;
  if (key === undefined) report(keysOf(instancePath), message);
  else
    report([...keysOf(instancePath), key], missingProperty ? 'is required' : 'is not allowed by the schema');
}

/** A manifest's JSON Schema for its config. It is compiled only when a config is written or shown. */
export class ConfigSchema {
  private readonly limit = new TimeLimit(LIMITS.patternMs);
  private compiled: ValidateFunction | undefined;
  private found: string[] = [];

  constructor(private readonly schema: JsonObject) {}

  /** Why the schema itself is of no use, if it is not. */
  fault(): string | undefined {
    try {
      this.compile();
      return undefined;
    } catch (error) {
      return explain(error);
    }
  }

  check(config: JsonObject, report: Report): void {
    try {
      for (const error of this.run(config)) reportError(error, report);
    } catch (error) {
      if (!(error instanceof OutOfTime)) throw error;
      report([], `the schema check ${error.message}`);
    }
  }

  /** The validator does the search, so that $ref, allOf and the rest are followed as they are meant. */
  secretsIn(config: JsonObject): Secrets {
    try {
      this.run(config);
      return this.found;
    } catch {
      return Object.keys(config).map((key) => `/${escapeKey(key)}`);
    }
  }

  private run(config: JsonObject): ErrorObject[] {
    const validate = this.compile();
    this.found = [];
    return this.limit.run(() => validate(config)) ? [] : (validate.errors ?? []);
  }

  private compile(): ValidateFunction {
    if (this.compiled) return this.compiled;
    const Validator = String(this.schema.$schema).includes('draft-07') ? Ajv : Ajv2020;
    const ajv = new Validator({ allErrors: true, strict: false, validateFormats: false, logger: false });
    ajv.removeKeyword('writeOnly').addKeyword({
      keyword: 'writeOnly',
      validate: (isSecret: unknown, _data: unknown, _parent: unknown, context?: { instancePath: string }) => {
        if (isSecret === true && context) this.found.push(context.instancePath);
        return true;
      },
    });
    return (this.compiled = ajv.compile({ ...this.schema, $async: false } as AnySchema));
  }
}

function escapeKey(key: string): string {
  return key.replaceAll('~', '~0').replaceAll('/', '~1');
}

/** An empty secret stays visible: it shows that none has been set. */
export function mask(value: unknown, secrets: Secrets, pointer = ''): unknown {
  if (pointer !== '' && secrets.includes(pointer)) return value === '' || value === null ? value : MASK;
  if (pointer === '' && secrets.includes(''))
    return mask(
      value,
      Object.keys(asObject(value)).map((key) => `/${escapeKey(key)}`),
    );
  if (Array.isArray(value)) return value.map((item, i) => mask(item, secrets, `${pointer}/${i}`));
  if (!isObject(value)) return value;
  return Object.fromEntries(
    Object.entries(value).map(([key, item]) => [key, mask(item, secrets, `${pointer}/${escapeKey(key)}`)]),
  );
}

/** Puts the stored value back wherever a reader has sent the mask that they were shown. */
export function unmask(value: unknown, stored: unknown): unknown {
  if (value === MASK) return stored ?? value;
  if (Array.isArray(value))
    return value.map((item, i) => unmask(item, Array.isArray(stored) ? stored[i] : undefined));
  if (!isObject(value)) return value;
  return Object.fromEntries(
    Object.entries(value).map(([key, item]) => [key, unmask(item, ownValue(stored, key))]),
  );
}
