import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { refusal, render, secretWith } from './helm.ts';
import { podOf, prepareContainer } from './pod.ts';

const PEM = '-----BEGIN CERTIFICATE-----\nAAAA\n-----END CERTIFICATE-----\n';
const url = 'postgres://db/botgate?sslmode=require';

/** The environments of the gateway and of the test pod. */
const envsOf = (all) =>
  [podOf(all), all.get('Pod', 'botgate-doctor').spec].map((pod) => prepareContainer(all, pod).env);

test.for([{ pem: PEM }, { existingSecret: 'ca' }, { existingConfigMap: 'ca', key: 'bundle.pem' }])(
  "the database's CA %j is a file that the gateway is told of, with the schema",
  async (ca) => {
    const all = await render({ database: { url, schema: 'second', ca } });
    all.push(secretWith('ca', { 'ca.crt': PEM }), {
      kind: 'ConfigMap',
      metadata: { name: 'ca' },
      data: { 'bundle.pem': PEM },
    });
    for (const env of envsOf(all)) {
      expect(readFileSync(env.BOTGATE_DATABASE_CA, 'utf8')).toBe(PEM);
      expect(env.BOTGATE_DATABASE_SCHEMA).toBe('second');
    }
  },
);

const PROXY = 'http://u:hunter2@proxy:3128';

test.for([{ url: PROXY }, { existingSecret: 'proxy', existingSecretKey: 'address' }])(
  "the proxy %j reaches every pod that calls out, and is not used for the chart's own Services",
  async (proxy) => {
    const all = await render({
      proxy: { ...proxy, noProxy: ['.internal'] },
      maubot: { enabled: true, image: { repository: 'm' } },
    });
    all.push(secretWith('proxy', { address: PROXY }));
    for (const env of [...envsOf(all), prepareContainer(all, podOf(all, 'botgate-maubot')).env])
      expect(env).toMatchObject({
        HTTPS_PROXY: PROXY,
        NO_PROXY: '.internal,botgate.matrix.svc.cluster.local,botgate-maubot.matrix.svc.cluster.local',
      });
  },
);

test('by default there is no CA, schema or proxy', async () => {
  for (const env of envsOf(await render({})))
    expect(Object.keys(env).filter((name) => /_(CA|SCHEMA|PROXY)$/.test(name))).toEqual([]);
});

test.for([
  [{ database: { ca: { pem: PEM } } }, 'the bundled Postgres has no TLS'],
  [{ database: { url, ca: { pem: PEM, existingSecret: 'ca' } } }, 'set only one of'],
  [{ database: { url, ca: { pem: 'ca.pem' } } }, '/database/ca/pem'],
  [{ proxy: { url: PROXY, existingSecret: 'proxy' } }, 'not both'],
])('%j is refused', async ([values, message]) => expect(await refusal(values)).toContain(message));
