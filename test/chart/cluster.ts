import { createServer } from 'node:http';
import { closeServer, listen } from '../../src/support/http.ts';
import { cleanup, fileWith, folder, render } from './helm.ts';

/**
 * Just enough of an API server for Helm to know the chart's kinds, and for its lookup to find some Secrets.
 * Returns the arguments and the environment with which Helm renders against it.
 */
export async function upgradeIn(secrets) {
  const all = await render({});
  const versions = [...new Set(all.map(({ apiVersion }) => apiVersion))];
  const resourcesOf = (groupVersion) => ({
    kind: 'APIResourceList',
    groupVersion,
    resources: [
      ...new Set(all.filter((item) => item.apiVersion === groupVersion).map(({ kind }) => kind)),
    ].map((kind) => ({ name: `${kind.toLowerCase()}s`, kind, namespaced: true, verbs: ['get'] })),
  });
  const groups = versions
    .filter((groupVersion) => groupVersion !== 'v1')
    .map((groupVersion) => ({
      name: groupVersion.split('/')[0],
      versions: [{ groupVersion, version: 'v1' }],
    }));
  const answers = {
    '/version': { major: '1', minor: '34', gitVersion: 'v1.34.0' },
    '/api': { kind: 'APIVersions', versions: ['v1'] },
    '/apis': { kind: 'APIGroupList', groups },
    ...Object.fromEntries(
      versions.map((version) => [version === 'v1' ? '/api/v1' : `/apis/${version}`, resourcesOf(version)]),
    ),
    ...Object.fromEntries(
      secrets.map((secret) => [`/api/v1/namespaces/matrix/secrets/${secret.metadata.name}`, secret]),
    ),
  };
  const server = createServer((request, response) => {
    const answer = answers[request.url.split('?')[0]];
    response
      .writeHead(answer ? 200 : 404, { 'content-type': 'application/json' })
      .end(JSON.stringify(answer ?? {}));
  });
  const cluster = { server: `http://127.0.0.1:${await listen(server, '127.0.0.1', 0)}` };
  cleanup.add(() => closeServer(server, 0));
  const config = {
    'current-context': 'c',
    clusters: [{ name: 'c', cluster }],
    contexts: [{ name: 'c', context: { cluster: 'c' } }],
  };
  const env = { KUBECONFIG: fileWith(JSON.stringify(config)), KUBECACHEDIR: `${folder}/kube` };
  return [['--dry-run=server', '--is-upgrade', '--disable-openapi-validation'], env];
}
