import { explain } from '../src/support/refusal.ts';

/** Whether testcontainers finds a Docker engine that answers. */
async function hasDocker(): Promise<boolean> {
  const { getContainerRuntimeClient } = await import('testcontainers');
  return getContainerRuntimeClient().then(
    () => true,
    () => false,
  );
}

/**
 * What `start` gives, or undefined if there is no Docker or the container does not start. An engine that answers
 * may still be unable to pull an image, or to run one.
 */
export async function tryContainer<T>(name: string, start: () => Promise<T>): Promise<T | undefined> {
  if (!(await hasDocker())) return undefined;
  try {
    return await start();
  } catch (error) {
    // Not through the console, which vitest silences for a test that passes.
    process.stderr.write(
      `Docker answers, but could not start ${name} (${explain(error).trim()}). Going on with a local ${name}.\n`,
    );
    return undefined;
  }
}
