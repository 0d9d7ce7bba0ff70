import { expect, test } from 'vitest';
import { Allowance } from '../../../src/support/allowance.ts';

test('a burst goes at once, and what follows is spread out at the rate', () => {
  const allowance = new Allowance(10, 3);
  expect([0, 0, 0, 0, 0].map((now) => allowance.take('a', now))).toEqual([0, 0, 0, 100, 200]);
  expect(allowance.waitMs('a', 250)).toBe(50);
  expect(allowance.waitMs('b', 0)).toBe(0);
});

test('a long rest earns one burst, and no more', () => {
  const allowance = new Allowance(10, 2);
  expect([0, 9000, 9000, 9000].map((now) => allowance.take('a', now))).toEqual([0, 0, 0, 100]);
});

test('many other keys do not make it forget one that is ahead', () => {
  const allowance = new Allowance(1, 1);
  for (let i = 0; i < 100; i++) allowance.take('a', 0);
  for (let i = 0; i < 30_000; i++) allowance.take(String(i), i);
  expect(allowance.waitMs('a', 30_000)).toBe(70_000);
});
