import { backoffMs } from '../support/backoff.ts';
import { LIMITS } from '../support/limits.ts';
import { RateLimited, Refusal } from '../support/refusal.ts';

// What an error means, and what follows from it. Ingest, calls and sends all ask here.

export class DatabaseError extends Error {
  constructor(
    message: string,
    /** The SQLSTATE. There is none if Postgres did not answer. */
    readonly code?: string,
    readonly table?: string,
  ) {
    super(message);
  }
}

export interface HomeserverAnswer {
  readonly status?: number;
  readonly errcode?: string;
  /** The homeserver's own words. */
  readonly reason?: string;
  readonly retryAfterMs?: number;
  /** With no status: the request had content, and went out before the connection broke or fell silent. */
  readonly wasCutOff?: boolean;
}

export class HomeserverError extends Error {
  /** 0 if there was no answer. */
  readonly status: number;
  readonly errcode?: string;
  readonly reason?: string;
  readonly retryAfterMs?: number;
  readonly wasCutOff: boolean;

  constructor(
    message: string,
    { status = 0, errcode, reason, retryAfterMs, wasCutOff = false }: HomeserverAnswer = {},
  ) {
    super(message);
    this.status = status;
    this.errcode = errcode;
    this.reason = reason;
    this.retryAfterMs = retryAfterMs;
    this.wasCutOff = wasCutOff;
  }

  /** As a backend is told of it. A 401 is about the appservice's token, and must not pass for one about the backend's. */
  toRefusal(): Refusal {
    const { status, errcode, reason, message, retryAfterMs } = this;
    if (status === 429) return new RateLimited(reason ?? message, retryAfterMs ?? 1000);
    if (errcode === 'M_EXCLUSIVE')
      return new Refusal(
        status,
        errcode,
        `${reason} Bots can use only the aliases under namespaces.aliases in the registration.`,
      );
    return status >= 400 && status !== 401 && (errcode || status === 413)
      ? new Refusal(status, errcode ?? 'M_TOO_LARGE', reason ?? message)
      : new Refusal(502, 'M_UNKNOWN', `The request failed: ${message}.`);
  }
}

/**
 * - `own`: the item's own fault. It is recorded with its cause, and the rest goes on.
 * - `away`: a dependency is away. Nothing is acknowledged or dropped until it is back.
 * - `unknown`: it may be either, so the item is tried for a while and then set aside.
 */
export type Fault = 'own' | 'away' | 'unknown';

// Bad data, a broken constraint, and a value that is too large or too deep.
const OWN_SQL_CLASSES = /^(22|23|54)/;
// A 401 refuses the registration's token, and so every request alike.
const AWAY_STATUSES = [401, 408, 429, 502, 503, 504];

export function faultOf(error: unknown): Fault {
  if (error instanceof Refusal) return 'own';
  if (error instanceof DatabaseError) return OWN_SQL_CLASSES.test(error.code ?? '') ? 'own' : 'away';
  if (!(error instanceof HomeserverError)) return 'unknown';
  const { status, errcode, wasCutOff } = error;
  if (status === 0) return wasCutOff ? 'unknown' : 'away';
  if (AWAY_STATUSES.includes(status)) return 'away';
  // An answer with no errcode is a proxy's.
  return (status >= 400 && status < 500 && errcode !== undefined) || status === 413 ? 'own' : 'unknown';
}

export function isDatabaseAway(error: unknown): error is DatabaseError {
  return error instanceof DatabaseError && faultOf(error) === 'away';
}

/** The homeserver itself has said no, and would say so again. */
export function isRefusedByHomeserver(error: unknown): error is HomeserverError {
  return error instanceof HomeserverError && faultOf(error) === 'own';
}

/** The answer, or undefined if the homeserver refuses the request. */
export function unlessRefused<T>(request: () => Promise<T>): Promise<T | undefined> {
  return request().catch((error: unknown) => {
    if (!isRefusedByHomeserver(error)) throw error;
    return undefined;
  });
}

/** The answer, or undefined if the homeserver says that there is no such thing. */
export function unlessMissing<T>(answer: Promise<T>): Promise<T | undefined> {
  return answer.catch((error: unknown) => {
    if (!isRefusedByHomeserver(error) || error.status !== 404 || error.errcode === 'M_UNRECOGNIZED')
      throw error;
    return undefined;
  });
}

/** As `faultOf`, but no item is blamed for an error of the homeserver's while that fails a probe as well. */
export async function diagnose(error: unknown, homeserver: { isUp(): Promise<boolean> }): Promise<Fault> {
  const fault = faultOf(error);
  return fault !== 'away' && error instanceof HomeserverError && !(await homeserver.isUp()) ? 'away' : fault;
}

/** How the job at a lane's head has fared so far. */
export interface History {
  readonly failures: number;
  /** The time that failing tries have cost it: its own, and those that it waited behind. An outage does not count. */
  readonly lostMs: number;
  /** Since it was queued. */
  readonly ageMs: number;
  /** How many replicas died or froze while running it. */
  readonly takeovers: number;
}

export interface Retry {
  readonly afterMs: number;
  /** The wait is for a dependency, and uses up none of the job's time. */
  readonly isOutage?: boolean;
}

const LONGEST_WAIT_MS = 3_600_000;
// A job that has lost its time behind others must not be set aside for one stray error.
const LEAST_TRIES = 3;

/** When to try a failed job again. Undefined if it is to be given up. */
export function retryFor(fault: Fault, history: History, askedMs?: number): Retry | undefined {
  const { failures, lostMs, ageMs } = history;
  if (fault === 'own' || ageMs > LIMITS.sendRetryMs) return undefined;
  if (fault === 'away')
    return {
      afterMs: Math.min(Math.max(askedMs ?? backoffMs(failures), 10), LONGEST_WAIT_MS),
      isOutage: true,
    };
  const leftMs = LIMITS.unknownErrorMs - lostMs;
  if (leftMs <= 0 && failures + 1 >= LEAST_TRIES) return undefined;
  return { afterMs: Math.min(backoffMs(failures), Math.max(leftMs, 100)) };
}

/** A backend is nobody's dependency but its own bot's, so every failure of it counts against the call's time. */
export function retryForCall({ failures, lostMs }: History, askedMs = 0): Retry | undefined {
  const leftMs = LIMITS.webhookRetryMs - lostMs;
  if (leftMs <= 0 || askedMs > leftMs) return undefined;
  return { afterMs: Math.max(askedMs, Math.min(backoffMs(failures), leftMs)) };
}

/** The inviting server stores an invite only after the invitee's has signed it, so a prompt join can be refused. */
export function retryForInvitedJoin(error: unknown, { failures, ageMs }: History): Retry | undefined {
  const mayBeEarly = isRefusedByHomeserver(error) && [403, 404].includes(error.status);
  return mayBeEarly && ageMs < LIMITS.invitedJoinMs
    ? { afterMs: backoffMs(failures), isOutage: true }
    : undefined;
}
