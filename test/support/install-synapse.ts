import type { TestProject } from 'vitest/node';
import { hasDocker } from '../../dev/docker.ts';
import { installSynapse } from '../../dev/synapse.ts';

declare module 'vitest' {
  interface ProvidedContext {
    /** Null when Synapse runs in a container. */
    synapseBin: string | null;
  }
}

export default async function (project: TestProject) {
  project.provide('synapseBin', (await hasDocker()) ? null : await installSynapse(console.log));
}
