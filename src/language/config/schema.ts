import { Ajv, MissingRefError, type AnySchema, type ErrorObject, type ValidateFunction } from 'ajv';
import { Ajv2020 } from 'ajv/dist/2020.js';
import type { JsonObject } from '../../support/json.ts';
import { OutOfTime } from '../../support/budget.ts';
import { LIMITS } from '../../support/limits.ts';
import { quote } from '../../support/text.ts';
import { withinTime } from '../../support/time-limit.ts';
import type { Report } from '../../support/validate.ts';
import { reportSchemaError } from './schema-wording.ts';
import type { Secrets } from './secrets.ts';

/** Why a schema that has the right shape did not compile. */
function wordCompileFault(error: unknown): string {
  if (error instanceof MissingRefError)
    return `the $ref ${quote(error.missingRef)} leads to nothing in this schema`;
  if (error instanceof SyntaxError) return 'one of its patterns is not a valid regular expression';
  return 'is not a JSON Schema that can be used; $schema must name 2020-12 or draft-07, and each $id must be unique';
}

/** A manifest's JSON Schema for its config. It is compiled only when a config is written or shown. */
export class ConfigSchema {
  private compiled: ValidateFunction | undefined;
  private found: string[] = [];

  constructor(private readonly schema: JsonObject) {}

  /** Reports why the schema itself is of no use, if it is not. */
  checkItself(report: Report): void {
    const ajv = this.validator();
    try {
      this.compile(ajv);
    } catch (error) {
      // The later errors only say that the first one's alternatives do not fit either.
      const [first] = ajv.errors ?? [];
      if (first) reportSchemaError(first, report);
      else report([], wordCompileFault(error));
    }
  }

  check(config: JsonObject, report: Report): void {
    try {
      for (const error of this.run(config)) reportSchemaError(error, report);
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
    const validate = this.compiled ?? this.compile(this.validator());
    this.found = [];
    return withinTime(LIMITS.stretchMs, () => validate(config)) ? [] : (validate.errors ?? []);
  }

  private compile(ajv: Ajv | Ajv2020): ValidateFunction {
    return (this.compiled = ajv.compile({ ...this.schema, $async: false } as AnySchema));
  }

  private validator(): Ajv | Ajv2020 {
    const Validator = String(this.schema.$schema).includes('draft-07') ? Ajv : Ajv2020;
    const ajv = new Validator({
      allErrors: true,
      strict: false,
      validateFormats: false,
      logger: false,
      verbose: true,
    });
    ajv.removeKeyword('writeOnly').addKeyword({
      keyword: 'writeOnly',
      validate: (isSecret: unknown, _data: unknown, _parent: unknown, context?: { instancePath: string }) => {
        if (isSecret === true && context) this.found.push(context.instancePath);
        return true;
      },
    });
    return ajv;
  }
}
