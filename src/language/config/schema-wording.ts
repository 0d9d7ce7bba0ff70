import type { DefinedError, ErrorObject } from 'ajv';
import { asObject } from '../../support/json.ts';
import { notAChoice, outOfBounds, unknownKey, wrongType } from '../../support/rule-wording.ts';
import type { Report } from '../../support/validate.ts';
import { keysOf } from './secrets.ts';

/** The message, and the key that it is about if that is one below the error's own place. */
function word(error: DefinedError): [message: string, key?: string] {
  const { data, parentSchema } = error;
  const unknown = (key: string): [string, string] => [
    unknownKey(key, Object.keys(asObject(parentSchema?.properties))),
    key,
  ];
  switch (error.keyword) {
    case 'required':
      return ['is required', error.params.missingProperty];
    case 'dependencies':
    case 'dependentRequired':
      return [`is required with ${error.params.property}`, error.params.missingProperty];
    case 'additionalProperties':
      return unknown(error.params.additionalProperty);
    case 'unevaluatedProperties':
      return unknown(error.params.unevaluatedProperty);
    case 'propertyNames':
      return ['is a key that the schema does not allow', error.params.propertyName];
    case 'type':
      return [wrongType([error.params.type].flat(), data)];
    case 'enum':
      return [notAChoice(error.params.allowedValues, data)];
    case 'const':
      return [notAChoice([error.params.allowedValue], data)];
    case 'minimum':
    case 'maximum':
    case 'exclusiveMinimum':
    case 'exclusiveMaximum':
      return [outOfBounds(error.params.comparison, error.params.limit)];
    case 'minLength':
      return [outOfBounds('>=', error.params.limit, 'character')];
    case 'maxLength':
      return [outOfBounds('<=', error.params.limit, 'character')];
    case 'minItems':
      return [outOfBounds('>=', error.params.limit, 'item')];
    case 'maxItems':
    case 'items':
    case 'additionalItems':
    case 'unevaluatedItems':
      return [outOfBounds('<=', error.params.limit, 'item')];
    case 'minProperties':
      return [outOfBounds('>=', error.params.limit, 'key')];
    case 'maxProperties':
      return [outOfBounds('<=', error.params.limit, 'key')];
    case 'multipleOf':
      return [`must be a multiple of ${error.params.multipleOf}`];
    case 'pattern':
      return [`must match the pattern ${error.params.pattern}`];
    case 'uniqueItems':
      return ['must not hold the same item twice'];
    case 'anyOf':
      return ['must have one of the forms that the schema lists'];
    case 'oneOf':
      return ['must have exactly one of the forms that the schema lists'];
    case 'false schema':
    case 'not':
      return ['is not allowed by the schema'];
    default:
      return [`does not meet the schema's "${error.keyword}"`];
  }
}

/** Reports an error of the JSON Schema validator, which must have run with `verbose`. */
export function reportSchemaError(error: ErrorObject, report: Report): void {
  const [message, key] = word(error as DefinedError);
  report([...keysOf(error.instancePath), ...(key === undefined ? [] : [key])], message);
}
