import { asArray, asObject, asString } from './json.ts';

export interface Issue {
  readonly path: string;
  readonly message: string;
  /** Known only to whoever has read the file. */
  readonly line?: number;
}

export type Locate = (issue: Issue) => Issue;

export function describeIssue({ line, path, message }: Issue): string {
  return [line && `line ${line}`, path, message].filter(Boolean).join(': ');
}

/** An expected failure, worded for whoever caused it: an HTTP error response, or a message on the command line. */
export class Refusal extends Error {
  constructor(
    readonly status: number,
    readonly errcode: string,
    message: string,
    readonly issues: readonly Issue[] = [],
  ) {
    super(message);
  }

  static invalid(message: string, issues: readonly Issue[] = []): Refusal {
    return new Refusal(400, 'M_INVALID_PARAM', message, issues);
  }

  static forbidden(message: string): Refusal {
    return new Refusal(403, 'M_FORBIDDEN', message);
  }

  static notFound(message: string): Refusal {
    return new Refusal(404, 'M_NOT_FOUND', message);
  }

  static conflict(message: string): Refusal {
    return new Refusal(409, 'BOTGATE_CONFLICT', message);
  }

  static tooLarge(message: string): Refusal {
    return new Refusal(413, 'M_TOO_LARGE', message);
  }

  /** The refusal that an error response of the API describes. */
  static fromResponse(status: number, body: unknown): Refusal {
    const { errcode, error, issues } = asObject(body);
    const message = asString(error) ?? `The gateway answered ${status}.`;
    return new Refusal(status, String(errcode), message, asArray(issues) as Issue[]);
  }

  /** The same refusal, with the file or setting that it concerns in front. */
  at(place: string, locate: Locate = (issue) => issue): Refusal {
    return new Refusal(this.status, this.errcode, `${place}: ${this.message}`, this.issues.map(locate));
  }
}

export class RateLimited extends Refusal {
  constructor(
    message: string,
    readonly retryAfterMs: number,
  ) {
    super(429, 'M_LIMIT_EXCEEDED', message);
  }
}

/** Any error as text; a refusal's issues follow it, each after `separator`. */
export function explain(error: unknown, separator = ' '): string {
  if (error instanceof Refusal) return [error.message, ...error.issues.map(describeIssue)].join(separator);
  // Node reports a failed connection to a host with several addresses as an AggregateError with no message.
  if (error instanceof AggregateError && !error.message) return explain(error.errors[0]);
  return error instanceof Error ? error.message : String(error);
}
