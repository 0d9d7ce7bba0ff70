import { randomBytes } from 'node:crypto';
import { cpSync, mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { beforeAll, expect, test } from 'vitest';
import { parse } from 'yaml';
import { installPythonPackages } from '../../dev/python.ts';
import { StubHomeserver } from '../../dev/stub/homeserver.ts';
import { freePort } from '../../dev/ports.ts';
import { spawnChild } from '../../src/support/child-process.ts';
import { LIMITS } from '../../src/support/limits.ts';
import { SECRET } from '../support/backend.ts';
import { ROOT, run, succeed } from '../support/cli.ts';
import { ECHO, echo, SERVER } from '../support/site.ts';
import { World } from '../support/world.ts';
import { upgradeIn } from './cluster.ts';
import { cleanup, decoded, fileWith, folder, helm, NO_CLUSTER, render, valueArgs } from './helm.ts';
import { passesProbes, prepareContainer } from './pod.ts';

let validator;
beforeAll(async () => {
  validator = await installPythonPackages(['kubernetes-validate==1.37.0'], console.log);
});

const VALUES = {
  minimal: {},
  everything: {
    bots: {
      dice: { enabled: false, webhook: { url: 'http://dice.bots.svc.cluster.local', secret: SECRET } },
    },
    webhookAllow: ['*.svc.cluster.local'],
    autoscaling: { enabled: true },
    ingress: {
      enabled: true,
      host: 'bots.a.example',
      className: 'nginx',
      tlsSecretName: 'tls',
      appservice: true,
    },
    networkPolicy: { enabled: true },
    serviceMonitor: { enabled: true, labels: { release: 'prometheus' } },
    maubot: { enabled: true, image: { repository: 'botgate-maubot' }, storageClass: 'fast' },
    proxy: { url: 'http://u:hunter2@proxy:3128' },
    previousSecretKey: randomBytes(32).toString('base64'),
    podAnnotations: { a: 'b' },
    extraEnv: [{ name: 'X', valueFrom: { secretKeyRef: { name: 'x', key: 'x' } } }],
  },
  'a database URL': {
    database: { url: 'postgres://u:hunter2@db/botgate', ca: { pem: '-----BEGIN CERTIFICATE-----' } },
    bots: ['id: text'],
  },
  'an existing Secret and the bundled Postgres': { existingSecret: 'mine' },
  'existing Secrets': {
    existingSecret: 'mine',
    database: { existingSecret: 'db', existingSecretKey: 'uri' },
    networkPolicy: { enabled: true },
  },
};

test.for(Object.keys(VALUES))(
  'with %s, the chart lints, is valid Kubernetes, and has secrets only in Secrets',
  async (name) => {
    await succeed(ROOT, helm, ['lint', '--strict', ...valueArgs(VALUES[name])], NO_CLUSTER);
    const all = await render(VALUES[name]);
    // The validator has no schema for Prometheus's own resource.
    const builtIn = all.filter(({ kind }) => kind !== 'ServiceMonitor');
    const report = await succeed(ROOT, `${validator}/kubernetes-validate`, [
      '--strict',
      fileWith(builtIn.map((item) => JSON.stringify(item)).join('\n---\n')),
    ]);
    expect(report.match(/passed for resource/g), report).toHaveLength(builtIn.length);

    const open = JSON.stringify(all.filter(({ kind }) => kind !== 'Secret'));
    const secrets = all
      .filter(({ kind }) => kind === 'Secret')
      .flatMap((secret) => Object.values(decoded(secret)));
    for (const secret of [...secrets, 'hunter2', SECRET]) expect(open).not.toContain(secret);
    expect(all.get('Deployment').spec.template.spec).toMatchObject({
      securityContext: { runAsNonRoot: true },
      containers: [{ securityContext: { readOnlyRootFilesystem: true } }],
    });
    expect(Boolean(all.get('StatefulSet', 'botgate-postgres'))).toBe(!VALUES[name].database);
  },
);

test('with existing Secrets the chart makes none', async () =>
  expect((await render(VALUES['existing Secrets'])).filter(({ kind }) => kind === 'Secret')).toEqual([]));

test('the Ingress carries the API and the appservice, and no path that covers /metrics', async () => {
  const all = await render(VALUES.everything);
  expect(all.get('Ingress').spec.rules[0].http.paths.map(({ path }) => path)).toEqual([
    '/_matrix/app',
    '/_matrix/client',
    '/_matrix/media',
    '/api/v1',
    '/console',
    '/hooks',
    '/_matrix/maubot/plugin/',
  ]);
  expect(parse(decoded(all.get('Secret'))['registration.yaml']).url).toBe('https://bots.a.example');
  expect(parse(decoded(all.get('Secret', 'botgate-bots'))['dice.yaml'])).toMatchObject({
    id: 'dice',
    enabled: false,
  });
  expect(all.get('ServiceMonitor').spec).toMatchObject({
    selector: { matchLabels: all.get('Service').spec.selector },
    endpoints: [{ port: 'api' }],
  });
});

/** The port to which the Ingress sends a path. A Prefix matches whole segments. */
function portFor(all, wanted) {
  return all
    .get('Ingress')
    .spec.rules[0].http.paths.find(
      ({ path, pathType }) => pathType === 'Prefix' && `${wanted}/`.startsWith(`${path}/`),
    )?.backend.service.port.name;
}

const CALLBACK = '/api/v1/invocations/inv_1/actions';
const MATRIX_PATHS = [
  '/_matrix/client/versions',
  '/_matrix/client/v1/media/download/a.example/x',
  '/_matrix/media/v3/upload',
];

test('whoever can reach callbacks can reach all that backends use, and no other route of Matrix', async () => {
  const apiFrom = [{ namespaceSelector: { matchLabels: { team: 'bots' } } }];
  const annotations = { 'nginx.ingress.kubernetes.io/proxy-request-buffering': 'off' };
  const all = await render({
    ingress: { enabled: true, host: 'bots.a.example', annotations },
    networkPolicy: { enabled: true, apiFrom },
  });
  for (const path of [
    CALLBACK,
    '/api/v1/invocations/inv_1/file',
    '/api/v1/bots/dice/commands',
    ...MATRIX_PATHS,
  ])
    expect(portFor(all, path), path).toBe('api');
  for (const path of ['/_matrix/app/v1/ping', '/_matrix/federation/v1/version', '/metrics'])
    expect(portFor(all, path), path).toBeUndefined();
  expect(all.get('Service').spec.ports).toContainEqual({ name: 'api', port: 9001, targetPort: 'api' });
  expect(all.get('NetworkPolicy').spec.ingress).toContainEqual({ ports: [{ port: 'api' }], from: apiFrom });
  expect(all.get('Ingress').metadata.annotations).toEqual(annotations);
});

test('senders reach hooks through the Ingress, even where it leaves out the Matrix API', async () => {
  const all = await render({ ingress: { enabled: true, host: 'bots.a.example', matrixApi: false } });
  for (const path of ['/hooks/a-token', '/hooks/a-token/slack']) expect(portFor(all, path), path).toBe('api');
});

test('the Ingress for the appservice takes the largest transaction, unless it is given a limit', async () => {
  const SIZE = 'nginx.ingress.kubernetes.io/proxy-body-size';
  const annotationsWith = async (annotations) =>
    (await render({ ingress: { ...VALUES.everything.ingress, annotations } })).get('Ingress').metadata
      .annotations;
  const largest = `${LIMITS.transactionBytes / 2 ** 20}m`;
  expect(await annotationsWith({})).toEqual({ [SIZE]: largest, 'nginx.org/client-max-body-size': largest });
  expect((await annotationsWith({ [SIZE]: '100m' }))[SIZE]).toBe('100m');
  expect((await annotationsWith({ [SIZE]: 0 }))[SIZE]).toBe('0');
});

const AT_PUBLIC_HOST = { url: 'https://Matrix.a.example:8448/', serverName: `${SERVER}:443` };

test.for([
  [{ host: 'bots.a.example' }, 'api', 'If the homeserver also uses that host'],
  [{ host: 'matrix.a.example' }, undefined, "matrix.a.example seems to be the homeserver's host"],
  [{ host: SERVER }, undefined, "a.example seems to be the homeserver's host"],
  [{ host: SERVER, matrixApi: true }, 'api', 'If the homeserver also uses that host'],
  [{ host: 'bots.a.example', matrixApi: false }, undefined, 'leaves out the Matrix API for backends. '],
])(
  'the Ingress %j sends the Matrix API to the port %s, and the notes say so',
  async ([ingress, port, note]) => {
    const values = { homeserver: AT_PUBLIC_HOST, ingress: { enabled: true, ...ingress } };
    const all = await render(values);
    expect(portFor(all, CALLBACK)).toBe('api');
    for (const path of MATRIX_PATHS) expect(portFor(all, path), path).toBe(port);
    expect(
      await succeed(ROOT, helm, ['install', 'botgate', ...valueArgs(values), '--dry-run=client'], NO_CLUSTER),
    ).toContain(note);
  },
);

test('values that lack the newer keys, as an upgrade with --reuse-values gives, work and expose the Matrix API', async () => {
  const chart = `${folder}/reused`;
  cpSync(`${ROOT}helm`, chart, { recursive: true });
  const defaults = parse(readFileSync(`${chart}/values.yaml`, 'utf8'));
  delete defaults.ingress.matrixApi;
  delete defaults.networkPolicy.maubotFrom;
  defaults.database = { url: '', existingSecret: '', existingSecretKey: 'url' };
  for (const key of ['secretKey', 'previousSecretKey', 'extraUsers', 'proxy', 'maubot'])
    Reflect.deleteProperty(defaults, key);
  writeFileSync(`${chart}/values.yaml`, JSON.stringify(defaults));
  const template = (values) =>
    run(helm, ['template', 'botgate', chart, ...valueArgs(values).slice(1)], { env: NO_CLUSTER });
  const { ingress, networkPolicy, maubot } = VALUES.everything;
  expect((await template({ ingress, networkPolicy })).stdout).toContain('path: /_matrix/client');
  expect((await template({ maubot })).stderr).toContain('--reset-then-reuse-values');
});

test.for([
  [
    { homeserver: AT_PUBLIC_HOST, ingress: { enabled: true, host: 'matrix.a.example', matrixApi: true } },
    'Give the gateway a host of its own',
  ],
  [{ homeserver: { url: '', serverName: SERVER } }, '/homeserver/url'],
  [{ replicas: 3 }, "'replicas' not allowed"],
  [{ ingress: { enabled: true } }, 'ingress.host is required'],
  [{ bots: [{ id: 'r', react: { rules: { b: {}, a: {} } } }] }, 'Give this manifest as text'],
])('%j is refused', async ([values, message]) =>
  expect(
    (await run(helm, ['template', 'botgate', ...valueArgs(values)], { cwd: ROOT, env: NO_CLUSTER })).stderr,
  ).toContain(message),
);

test('the notes say how to get the registration', async () =>
  expect(
    await succeed(ROOT, helm, ['install', 'botgate', ...valueArgs({}), '--dry-run=client'], NO_CLUSTER),
  ).toContain("kubectl -n matrix get secret botgate -o jsonpath='{.data.registration\\.yaml}' | base64 -d"));

test('generated tokens survive an upgrade', async () => {
  const all = await render({});
  const first = all.filter(({ kind }) => kind === 'Secret');
  const secretsOf = (all) => all.filter(({ kind }) => kind === 'Secret').map(({ data }) => data);
  expect(secretsOf(await render({}, ...(await upgradeIn(first))))).toEqual(secretsOf(first));
  expect(secretsOf(await render({}))).not.toEqual(secretsOf(first));
});

/** Follows the Dockerfile's first stage in a folder, and returns a folder that has the `botgate` command. */
async function buildImage() {
  const [app, bin] = [`${folder}/app`, `${folder}/bin`];
  const [, stage, final] = readFileSync(`${ROOT}Dockerfile`, 'utf8').split(/^FROM /m);
  for (const [, verb, rest] of stage.matchAll(/^(COPY|RUN) (.*)/gm)) {
    const words = rest.split(' ');
    if (verb === 'RUN') await succeed(app, 'sh', ['-c', rest], { npm_config_prefer_offline: 'true' });
    else
      for (const source of words.slice(0, -1)) cpSync(ROOT + source, `${app}/${source}`, { recursive: true });
  }
  mkdirSync(bin);
  symlinkSync(/ln -s \/app(\S+)/.exec(final)[1].replace(/^/, app), `${bin}/botgate`);
  return bin;
}

test(
  'the built package runs with the command, environment and files that the Deployment gives it',
  { timeout: 900_000 },
  async () => {
    const world = new World();
    cleanup.add(() => world.cleanup.run());
    await world.prepare();
    const backend = world.backend.add('echo', (call) => call.arguments && echo(call));
    const [appservice, api, homeserver] = [await freePort(), await freePort(), await freePort()];
    const all = await render({
      homeserver: { url: `http://127.0.0.1:${homeserver}`, serverName: SERVER },
      database: { url: world.env.BOTGATE_DATABASE_URL },
      listenAddress: '127.0.0.1',
      ports: { appservice, api },
      appserviceUrl: `http://127.0.0.1:${appservice}`,
      webhookAllow: ['127.0.0.1'],
      extraEnv: [{ name: 'ECHO_SECRET', value: SECRET }],
      bots: [{ id: 'echo', webhook: { url: backend.url, secret: { env: 'ECHO_SECRET' } }, commands: [ECHO] }],
    });
    world.hs = new StubHomeserver(SERVER, parse(decoded(all.get('Secret'))['registration.yaml']));
    world.cleanup.add(() => world.hs.close());
    await world.hs.listen(homeserver);

    const PATH = `${await buildImage()}:${process.env.PATH}`;
    const { command, args, env, container } = prepareContainer(
      all,
      all.get('Deployment').spec.template.spec,
      `${folder}/pod`,
    );
    const gateway = spawnChild(command, args, { cwd: folder, env: { PATH, ...env } });
    world.cleanup.add(() => gateway.stop('SIGKILL'));
    await passesProbes(container, gateway);
    expect(await (await world.roomWith({ userId: `@bot_echo:${SERVER}` })).ask('!echo from a pod')).toEqual([
      'from a pod',
    ]);

    // The test pod finds the gateway through its Service, whose name resolves only in a cluster.
    const doctor = prepareContainer(all, all.get('Pod', 'botgate-doctor').spec, `${folder}/test-pod`);
    expect(doctor.env.BOTGATE_PUBLIC_URL).toBe(`http://botgate.matrix.svc.cluster.local:${api}`);
    expect(
      await succeed(folder, doctor.command, doctor.args, {
        PATH,
        ...doctor.env,
        BOTGATE_PUBLIC_URL: `http://127.0.0.1:${api}`,
      }),
    ).toContain('its backend answers');
    await gateway.stop();
    expect(await gateway.exited).toBe(0);
  },
);
