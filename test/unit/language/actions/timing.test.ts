import fc from 'fast-check';
import { expect, test } from 'vitest';
import { nextTime, timeSchema } from '../../../../src/language/actions/timing.ts';

function times(cron, timezone, from, count) {
  let at = Date.parse(from);
  return Array.from({ length: count }, () =>
    new Date((at = nextTime({ cron, timezone }, at))).toISOString().slice(5, 16),
  );
}

test.each([
  ['0 9 * * *', 'Europe/Berlin', '2027-03-27T00:00Z', ['03-27T08:00', '03-28T07:00', '03-29T07:00']],
  ['0 9 * * *', 'Europe/Berlin', '2027-10-30T00:00Z', ['10-30T07:00', '10-31T08:00', '11-01T08:00']],
  ['0 9 * * *', 'America/New_York', '2027-03-13T00:00Z', ['03-13T14:00', '03-14T13:00', '03-15T13:00']],
  ['0 9 * * *', 'America/New_York', '2027-11-06T00:00Z', ['11-06T13:00', '11-07T14:00', '11-08T14:00']],
  ['0 9 * * *', undefined, '2027-03-27T00:00Z', ['03-27T09:00', '03-28T09:00', '03-29T09:00']],
])('%s in %s keeps its local time across the change after %s', (cron, timezone, from, expected) => {
  expect(times(cron, timezone, from, 3)).toEqual(expected);
});

test('a time that spring skips fires as the clocks go forward', () => {
  expect(times('30 2 * * *', 'Europe/Berlin', '2027-03-27T00:00Z', 3)).toEqual([
    '03-27T01:30',
    '03-28T01:00',
    '03-29T00:30',
  ]);
});

test('a time that autumn repeats fires once, also if that firing was late', () => {
  expect(times('30 2 * * *', 'Europe/Berlin', '2027-10-30T12:00Z', 2)).toEqual([
    '10-31T00:30',
    '11-01T01:30',
  ]);
  expect(times('30 2 * * *', 'Europe/Berlin', '2027-10-31T01:10Z', 1)).toEqual(['11-01T01:30']);
});

test('around either change, the next time is always ahead and never far', () => {
  const changes = ['2027-03-28T01:00Z', '2027-10-31T01:00Z'].map(Date.parse);
  const lines = fc.constantFrom(
    ['* * * * *', 1],
    ['*/20 * * * *', 20],
    ['15 * * * *', 60],
    ['30 2 * * *', 1500],
  );
  fc.assert(
    fc.property(
      fc.constantFrom(...changes),
      fc.integer({ min: -7_200_000, max: 7_200_000 }),
      lines,
      (change, ms, [cron, minutes]) => {
        const wait = nextTime({ cron, timezone: 'Europe/Berlin' }, change + ms) - (change + ms);
        expect(wait).toBeGreaterThan(0);
        expect(wait).toBeLessThanOrEqual(minutes * 60_000);
      },
    ),
    { numRuns: 400 },
  );
});

test.each(['2031-01-02t03:04:05z', '2031-01-02 04:04:05+01:00', '2031-01-02T03:04:05.000000+00:00'])(
  '%s is a time of RFC 3339',
  (text) => expect(Date.parse(timeSchema.parse(text))).toBe(Date.UTC(2031, 0, 2, 3, 4, 5)),
);
