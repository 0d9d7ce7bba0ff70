import { defineConfig } from 'vitest/config';

const SET_UP = ['test/support/start-postgres.ts', 'test/support/build-cli.ts'];
// To load the gateway anew for each file would take as long as many files' tests. A third worker fills their waits.
const QUICK = { isolate: false, maxWorkers: 3, restoreMocks: true, sequence: { groupOrder: 1 } };

export default defineConfig({
  test: {
    maxWorkers: 2,
    // Parts of matrix-js-sdk ignore the logger that they are given, and narrate every message.
    silent: 'passed-only',
    onConsoleLog: (line) => !/MatrixRTCSessionManager|matrix_sdk|\[Perf\]| encryption\]/.test(line),
    projects: [
      {
        test: {
          name: 'unit',
          ...QUICK,
          include: ['test/unit/**/*.test.ts'],
          setupFiles: ['test/support/seed.ts'],
          testTimeout: 30_000,
          // Patterns and templates have 100 ms by the clock, which a busy machine can use up. A real fault fails each time.
          retry: 2,
        },
      },
      {
        test: {
          name: 'integration',
          ...QUICK,
          include: ['test/integration/**/*.test.ts'],
          globalSetup: SET_UP,
          testTimeout: 40_000,
          hookTimeout: 60_000,
          expect: { poll: { timeout: 20_000, interval: 20 } },
        },
      },
      {
        test: {
          name: 'e2e',
          include: ['test/e2e/**/*.test.ts'],
          globalSetup: [...SET_UP, 'test/support/install-synapse.ts'],
          testTimeout: 120_000,
          hookTimeout: 180_000,
          expect: { poll: { timeout: 40_000, interval: 50 } },
        },
      },
      {
        test: {
          name: 'faults',
          include: ['test/faults/**/*.test.ts'],
          globalSetup: SET_UP,
          testTimeout: 400_000,
          hookTimeout: 60_000,
          expect: { poll: { timeout: 120_000, interval: 50 } },
        },
      },
      {
        test: {
          name: 'chart',
          include: ['test/chart/**/*.test.ts'],
          globalSetup: SET_UP,
          testTimeout: 300_000,
          hookTimeout: 1_200_000,
          expect: { poll: { timeout: 40_000, interval: 50 } },
        },
      },
    ],
  },
});
