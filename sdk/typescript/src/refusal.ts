import { asArray, asObject, asString } from './json.ts';

export interface Issue {
  readonly path: string;
  readonly message: string;
}

/** An error response of the gateway. */
export class Refusal extends Error {
  constructor(
    readonly status: number,
    readonly errcode: string,
    message: string,
    readonly issues: readonly Issue[] = [],
  ) {
    super(message);
  }

  /** The refusal that an error response of the API describes. */
  static fromResponse(status: number, body: unknown): Refusal {
    const { errcode, error, issues } = asObject(body);
    const message = asString(error) ?? `The gateway answered ${status}.`;
    return new Refusal(status, String(errcode), message, asArray(issues) as Issue[]);
  }
}

/** Any error as text; a refusal's issues follow it, each after `separator`. */
export function explain(error: unknown, separator = ' '): string {
  if (error instanceof Refusal) {
    const issues = error.issues.map(({ path, message }) => (path ? `${path}: ${message}` : message));
    return [error.message, ...issues].join(separator);
  }
  // Node reports a failed connection to a host with several addresses as an AggregateError with no message.
  if (error instanceof AggregateError && !error.message) return explain(error.errors[0]);
  return error instanceof Error ? error.message : String(error);
}
