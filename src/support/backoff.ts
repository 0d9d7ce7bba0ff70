const FIRST_MS = 250;
const LONGEST_MS = 10_000;

/** How long to wait after a number of earlier failures: doubling, with jitter. */
export function backoffMs(failures: number): number {
  return Math.round(Math.min(FIRST_MS * 2 ** failures, LONGEST_MS) * (0.75 + Math.random() / 2));
}

/** Reads a Retry-After header, which holds seconds or a date. */
export function retryAfterMs(header: string | string[] | undefined): number | undefined {
  if (typeof header !== 'string') return undefined;
  const ms = /^\d+$/.test(header) ? Number(header) * 1000 : Date.parse(header) - Date.now();
  return Number.isNaN(ms) ? undefined : Math.max(ms, 0);
}
