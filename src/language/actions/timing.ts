import { Cron } from 'croner';
import { z } from 'zod';
import { LIMITS } from '../../support/limits.ts';

const YEAR_S = 365.25 * 86_400;
const MOST_S = LIMITS.timerYears * YEAR_S;
const TOO_FAR = `is further away than the limit of ${LIMITS.timerYears} years`;
const FIELDS = 'minute, hour, day, month and weekday, such as "30 9 * * MON-FRI"';

export interface Recurrence {
  readonly cron: string;
  readonly timezone?: string;
}

/** The first time after `after` that a cron line names. All times here are in ms since the epoch. */
export function nextTime({ cron, timezone = 'UTC' }: Recurrence, after: number): number | undefined {
  return new Cron(cron, { timezone }).nextRun(new Date(after))?.getTime();
}

function cronProblem(cron: string): string | undefined {
  const fields = cron.trim().split(/\s+/);
  // The library would take a text with a colon for a date.
  if (cron.includes(':') || !(/^@\w+$/.test(cron) || fields.length === 5 || fields.length === 6))
    return `must be a cron line of five fields: ${FIELDS}`;
  if (fields.length === 6 && !/^\d+$/.test(fields[0] ?? ''))
    return 'fires more often than the limit of once a minute: of six fields the first is the second, and must be one number';
  try {
    return nextTime({ cron }, Date.now()) === undefined ? 'names a day that never comes' : undefined;
  } catch {
    return `has a field that is out of range or cannot be read. The fields are ${FIELDS}`;
  }
}

function isTimezone(name: string): boolean {
  try {
    return Boolean(new Intl.DateTimeFormat('en', { timeZone: name }));
  } catch {
    return false;
  }
}

export const cronSchema = z
  .string()
  .max(200, { abort: true })
  .superRefine((cron, context) => {
    const message = cronProblem(cron);
    if (message) context.addIssue({ code: 'custom', message });
  });

export const timezoneSchema = z
  .string()
  .max(100, { abort: true })
  .refine(isTimezone, 'is no known time zone. Give a name such as Europe/Berlin');

export const delaySchema = z.number().min(0, 'must not be negative').max(MOST_S, TOO_FAR);

export const timeSchema = z
  .string()
  .overwrite((text) => text.toUpperCase().replace(' ', 'T'))
  .check(
    z.iso.datetime({
      offset: true,
      abort: true,
      error:
        'must be a time with its offset from UTC, such as 2030-01-31T09:00:00+01:00 or 2030-01-31T08:00:00Z',
    }),
  )
  .refine((text) => Date.parse(text) <= Date.now() + MOST_S * 1000, TOO_FAR);

/** When a timer that is set at `now` is first due. A time that has passed is due at once. */
export function firstTime(
  { in_s, at, cron, timezone }: Partial<Recurrence> & { readonly in_s?: number; readonly at?: string },
  now: number,
): number {
  if (cron !== undefined) return nextTime({ cron, timezone }, now) ?? now;
  return at === undefined ? now + Math.round((in_s ?? 0) * 1000) : Math.max(Date.parse(at), 0);
}
