import type { TestProject } from 'vitest/node';
import { startPostgres } from '../../dev/postgres.ts';
import { Cleanup } from '../../src/support/cleanup.ts';

declare module 'vitest' {
  interface ProvidedContext {
    postgresUrl: string;
  }
}

export default async function (project: TestProject) {
  const cleanup = new Cleanup();
  project.provide('postgresUrl', await startPostgres(cleanup));
  return () => cleanup.run();
}
