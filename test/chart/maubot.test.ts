import { cpSync, readFileSync } from 'node:fs';
import { basename } from 'node:path';
import { expect, test } from 'vitest';
import { packPlugin } from '../../dev/maubot.ts';
import { spawnChild } from '../../src/support/child-process.ts';
import { freePort } from '../../dev/ports.ts';
import { ROOT, succeed } from '../support/cli.ts';
import { SERVER } from '../support/site.ts';
import { World } from '../support/world.ts';
import { cleanup, folder, notes, refusal, render, secretWith } from './helm.ts';
import { passesProbes, podOf, prepareContainer } from './pod.ts';

const NAME = 'botgate-maubot';
const maubot = { enabled: true, image: { repository: NAME } };
const ingress = { enabled: true, host: 'bots.a.example' };

test('the host is off by default', async () =>
  expect(JSON.stringify(await render({ ingress, networkPolicy: { enabled: true } }))).not.toContain(
    'maubot',
  ));

test('the host needs an image', async () =>
  expect(await refusal({ maubot: { enabled: true } })).toContain('maubot.image.repository is required'));

test('the notes say how to add a plugin', async () =>
  expect(await notes({ maubot })).toContain('exec $pod -- botgate-maubot add'));

test('one host runs at a time, not as root, on a volume that outlives an uninstall', async () => {
  const all = await render({
    maubot: { enabled: true, image: { repository: NAME, tag: 20261222 } },
    replicaCount: 3,
    webhookAllow: ['dice'],
  });
  const { spec } = all.get('Deployment', NAME);
  expect(spec).toMatchObject({ replicas: 1, strategy: { type: 'Recreate' } });
  expect(spec.template.spec).toMatchObject({
    securityContext: { runAsNonRoot: true },
    volumes: [{ persistentVolumeClaim: { claimName: NAME } }, { emptyDir: {} }],
    containers: [{ image: `${NAME}:20261222`, securityContext: { readOnlyRootFilesystem: true } }],
  });
  expect(all.get('PersistentVolumeClaim', NAME).metadata.annotations).toEqual({
    'helm.sh/resource-policy': 'keep',
  });
  expect(spec.template.metadata.labels).toMatchObject(all.get('Service', NAME).spec.selector);
  expect(spec.template.metadata.labels).not.toMatchObject(all.get('Service').spec.selector);
  expect(prepareContainer(all, podOf(all)).env.BOTGATE_WEBHOOK_ALLOW).toBe(
    `dice,${NAME}.matrix.svc.cluster.local`,
  );
});

test('an existing claim takes the place of the volume', async () => {
  const all = await render({ maubot: { ...maubot, existingClaim: 'mine' } });
  expect(all.get('PersistentVolumeClaim', NAME)).toBeUndefined();
  expect(podOf(all, NAME).volumes[0].persistentVolumeClaim.claimName).toBe('mine');
});

test("the Ingress passes only the plugins' web routes to the host", async () => {
  const { paths } = (await render({ maubot, ingress })).get('Ingress').spec.rules[0].http;
  expect(paths.filter(({ backend }) => backend.service.name === NAME)).toEqual([
    {
      path: '/_matrix/maubot/plugin/',
      pathType: 'Prefix',
      backend: { service: { name: NAME, port: { name: 'maubot' } } },
    },
  ]);
});

const [CONTROLLER, OTHER] = ['ingress', 'other'].map((team) => ({
  namespaceSelector: { matchLabels: { team } },
}));

test.for([
  [{}, [], []],
  [ingress, [], [CONTROLLER]],
  [ingress, [OTHER], [OTHER]],
])(
  'the gateway and the host reach each other, and with the Ingress %j and maubotFrom %j, so do %j',
  async ([ingress, maubotFrom, others]) => {
    const all = await render({
      maubot,
      ingress,
      networkPolicy: { enabled: true, apiFrom: [CONTROLLER], maubotFrom },
    });
    const peersOf = (name, port) =>
      all
        .get('NetworkPolicy', name)
        .spec.ingress.flatMap(({ ports, from }) => (ports[0].port === port ? from : []));
    const podsOf = (name) => ({ podSelector: all.get('Deployment', name).spec.selector });
    expect(peersOf('botgate', 'api')).toContainEqual(podsOf(NAME));
    expect(all.get('NetworkPolicy', NAME).spec).toMatchObject(podsOf(NAME));
    expect(peersOf(NAME, 'maubot')).toContainEqual(podsOf('botgate'));
    expect(peersOf(NAME, 'maubot').filter(({ podSelector }) => !podSelector)).toEqual(others);
  },
);

/** Follows the Dockerfile's first stage in a folder, less apt, and returns the folder of its commands. */
async function buildImage() {
  const [context, source, host] = [`${ROOT}sdk/maubot`, `${folder}/source`, `${folder}/host`];
  const [, stage] = readFileSync(`${context}/Dockerfile`, 'utf8').split(/^FROM /m);
  const sent = readFileSync(`${context}/.dockerignore`, 'utf8').split('\n');
  for (const [, verb, rest] of stage.matchAll(/^(COPY|RUN) (?!apt-get)(.*)/gm)) {
    if (verb === 'RUN') {
      const command = rest.replaceAll('/opt/host', host).replace(/^python3/, process.env.PYTHON ?? '$&');
      await succeed(source, 'sh', ['-c', command]);
      continue;
    }
    for (const path of rest.split(' ').slice(0, -1)) {
      expect(sent).toContain(`!${path}`);
      cpSync(`${context}/${path}`, `${source}/${path}`, { recursive: true });
    }
  }
  return `${host}/bin`;
}

const MODULES =
  'PIL.Image, magic, feedparser, lxml.html, dateutil.parser, pytz, dateparser, pyquery, langdetect, gitlab, semver, tzlocal, markdown, alembic.op, olm, sqlalchemy';

/** The names of Services resolve only in a cluster. */
const onLoopback = (text) => text.replaceAll(/[\w-]+\.matrix\.svc\.cluster\.local/g, '127.0.0.1');

test(
  'the built host runs a plugin with the command and environment that its Deployment gives it',
  { timeout: 900_000 },
  async () => {
    const bin = await buildImage();
    await succeed(folder, `${bin}/python`, ['-c', `import ${MODULES}`]);

    const world = new World();
    cleanup.add(() => world.cleanup.run());
    await world.open();
    const port = await freePort();
    const all = await render({
      existingSecret: 'mine',
      listenAddress: '127.0.0.1',
      ports: { api: Number(world.env.BOTGATE_API_PORT) },
      maubot: { ...maubot, port },
      ingress,
    });
    all.push(secretWith('mine', { 'admin-token': `${world.installation.adminToken}\n` }));
    const allowed = podOf(all).containers[0].env.find(({ name }) => name === 'BOTGATE_WEBHOOK_ALLOW').value;
    await world.start({ BOTGATE_WEBHOOK_ALLOW: onLoopback(allowed) });

    const { command, args, container, root, ...pod } = prepareContainer(all, podOf(all, NAME));
    expect(new URL(pod.env.WEBHOOK_URL).hostname).toBe(allowed);
    const env = { PATH: `${bin}:${process.env.PATH}`, ...JSON.parse(onLoopback(JSON.stringify(pod.env))) };
    async function boot() {
      const host = spawnChild(command, args, { cwd: root, env });
      world.cleanup.add(() => host.stop('SIGKILL'));
      await passesProbes(container, host);
      return host;
    }
    const first = await boot();

    // As with kubectl cp and kubectl exec.
    const plugin = await packPlugin(`${ROOT}sdk/maubot/tests/plugins/tour`, `${root}/tmp`);
    await succeed(`${root}/tmp`, command, ['add', basename(plugin), '--bot', 'tour'], env);
    await expect
      .poll(async () => (await world.api('GET', '/bots/tour')).body.manifest.commands?.length)
      .toBeGreaterThan(0);
    const room = await world.roomWith({ userId: `@bot_tour:${SERVER}` });
    room.post('!echo from a pod');
    await expect.poll(room.answers).toEqual(['[from a pod]']);
    await first.stop();
    expect(await first.exited).toBe(0);

    // The pod that replaces it has the plugin from the volume.
    await boot();
    const route = `http://127.0.0.1:${port}/_matrix/maubot/plugin/tour/say/${encodeURIComponent(room.id)}?from=a`;
    await expect
      .poll(
        async () => (await fetch(route, { method: 'POST', headers: { 'x-note': 'b' }, body: 'c' })).status,
      )
      .toBe(201);
  },
);
