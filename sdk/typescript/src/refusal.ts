import { asArray, asObject, asString } from './json.ts';

export interface Issue {
  readonly path: string;
  readonly message: string;
}

/** An error response of the gateway, or one of the homeserver that the gateway passed on. */
export class MatrixError extends Error {
  override readonly name = 'MatrixError';

  constructor(
    readonly status: number,
    /** Such as `M_FORBIDDEN` or `M_NOT_FOUND`. */
    readonly errcode: string,
    message: string,
    readonly issues: readonly Issue[] = [],
    readonly retryAfterMs?: number,
  ) {
    super(message);
  }

  static fromResponse(status: number, body: unknown): MatrixError {
    const { errcode, error, issues, retry_after_ms: wait } = asObject(body);
    return new MatrixError(
      status,
      asString(errcode) ?? 'M_UNKNOWN',
      asString(error) ?? `The gateway answered ${status}.`,
      asArray(issues) as Issue[],
      typeof wait === 'number' ? wait : undefined,
    );
  }
}

/** Any error as text, with a refusal's issues on the same line. */
export function explain(error: unknown): string {
  if (error instanceof MatrixError) {
    const issues = error.issues.map(({ path, message }) => (path ? `${path}: ${message}` : message));
    return `${error.message} ${issues.join('; ')}`.trim();
  }
  // Node reports a failed connection to a host with several addresses as an AggregateError with no message.
  if (error instanceof AggregateError && !error.message) return explain(error.errors[0]);
  return error instanceof Error ? error.message : String(error);
}
