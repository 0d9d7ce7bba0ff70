import type { TestProject } from 'vitest/node';
import { tryContainer } from '../../dev/docker.ts';
import { installSynapse, startSynapseContainer } from '../../dev/synapse.ts';
import { Cleanup } from '../../src/support/cleanup.ts';
import { freePort } from '../../dev/ports.ts';

declare module 'vitest' {
  interface ProvidedContext {
    /** Null when Synapse runs in a container. */
    synapseBin: string | null;
  }
}

/** Tries a container once, so that no test spends its time on a pull, a start that fails, or an install. */
async function startsInContainer() {
  const cleanup = new Cleanup();
  const registration = {
    id: 'trial',
    url: `http://127.0.0.1:${await freePort()}`,
    as_token: 'trial-as',
    hs_token: 'trial-hs',
    sender_localpart: 'trial',
    namespaces: {},
  };
  const synapse = await tryContainer('Synapse', () =>
    startSynapseContainer({ serverName: 'localhost', registration }, cleanup),
  );
  await cleanup.run();
  return synapse !== undefined;
}

export default async function (project: TestProject) {
  project.provide('synapseBin', (await startsInContainer()) ? null : await installSynapse(console.log));
}
