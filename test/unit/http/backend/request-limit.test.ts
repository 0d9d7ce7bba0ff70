import { expect, test, vi } from 'vitest';
import { RequestLimit } from '../../../../src/http/backend/request-limit.ts';
import { LIMITS } from '../../../../src/support/limits.ts';

test('a bot has its burst, then its rate, and spends nothing of another’s', async ({ onTestFinished }) => {
  vi.useFakeTimers({ toFake: ['performance'] });
  onTestFinished(() => vi.useRealTimers());
  const limit = new RequestLimit();
  const untilRefused = async (id) => {
    for (let count = 0; ; count++) {
      const refusal = await limit
        .admit({ id, stored: { createdAt: '' } }, async () => undefined)
        .catch((error) => error);
      if (refusal) return [count, refusal.status];
    }
  };
  expect(await untilRefused('a')).toEqual([LIMITS.requestBurst, 429]);
  expect(await untilRefused('b')).toEqual([LIMITS.requestBurst, 429]);
  vi.advanceTimersByTime(1000);
  expect(await untilRefused('a')).toEqual([LIMITS.requestsPerSecond, 429]);
});
