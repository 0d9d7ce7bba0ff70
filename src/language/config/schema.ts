import { Ajv, type AnySchema, type ErrorObject, type ValidateFunction } from 'ajv';
import { Ajv2020 } from 'ajv/dist/2020.js';
import type { JsonObject } from '../../support/json.ts';
import { OutOfTime } from '../../support/budget.ts';
import { LIMITS } from '../../support/limits.ts';
import { explain } from '../../support/refusal.ts';
import { withinTime } from '../../support/time-limit.ts';
import type { Report } from '../../support/validate.ts';
import { keysOf, type Secrets } from './secrets.ts';

function reportError({ instancePath, params, message = 'is not valid' }: ErrorObject, report: Report): void {
  const { missingProperty, additionalProperty } = params as Record<string, string | undefined>;
  const key = missingProperty ?? additionalProperty;
  if (key === undefined) report(keysOf(instancePath), message);
  else
    report([...keysOf(instancePath), key], missingProperty ? 'is required' : 'is not allowed by the schema');
}

/** A manifest's JSON Schema for its config. It is compiled only when a config is written or shown. */
export class ConfigSchema {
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
      return [''];
    }
  }

  private run(config: JsonObject): ErrorObject[] {
    const validate = this.compile();
    this.found = [];
    return withinTime(LIMITS.stretchMs, () => validate(config)) ? [] : (validate.errors ?? []);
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
