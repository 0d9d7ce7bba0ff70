import { cachedTool, run, type Say } from './cache.ts';

const HELM_VERSION = '4.3.2';

/** The path of a pinned Helm, which Go builds the first time. */
export function installHelm(say: Say): Promise<string> {
  return cachedTool(`helm-${HELM_VERSION}`, 'helm', say, (folder) =>
    run('go', ['install', `helm.sh/helm/v4/cmd/helm@v${HELM_VERSION}`], { ...process.env, GOBIN: folder }),
  );
}
