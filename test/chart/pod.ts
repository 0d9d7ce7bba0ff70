import { mkdirSync, mkdtempSync, writeFileSync } from 'node:fs';
import { expect } from 'vitest';
import { decoded, folder } from './helm.ts';

export const podOf = (all, name = 'botgate', kind = 'Deployment') => all.get(kind, name).spec.template.spec;

function dataOf(all, kind, name) {
  const found = all.get(kind, name);
  expect(found, `the ${kind} ${name}`).toBeDefined();
  return kind === 'Secret' ? decoded(found) : found.data;
}

function filesOf(all, { projected, secret, configMap }) {
  const sources = projected?.sources ?? (secret || configMap ? [{ secret, configMap }] : []);
  return sources.flatMap((source) => {
    const { secretName, name = secretName, items } = source.secret ?? source.configMap;
    const data = dataOf(all, source.secret ? 'Secret' : 'ConfigMap', name);
    return items?.map(({ key, path }) => [path, data[key]]) ?? Object.entries(data);
  });
}

/** A pod's command and environment, with its volumes laid out under a folder that stands for its root. */
export function prepareContainer(
  all,
  { volumes, containers: [container] },
  root = mkdtempSync(`${folder}/pod-`),
) {
  for (const { name, mountPath } of container.volumeMounts) {
    mkdirSync(root + mountPath, { recursive: true });
    const volume = volumes.find((candidate) => candidate.name === name) ?? {};
    for (const [path, text] of filesOf(all, volume)) writeFileSync(`${root}${mountPath}/${path}`, text);
  }
  const env = Object.fromEntries(
    container.env.flatMap(({ name, value, valueFrom }) => {
      if (!valueFrom) return [[name, value.startsWith('/') ? root + value : value]];
      const { name: secret, key, optional } = valueFrom.secretKeyRef;
      const text = dataOf(all, 'Secret', secret)[key];
      if (!optional) expect(text, `${key} in the Secret ${secret}`).toBeDefined();
      return text === undefined ? [] : [[name, text]];
    }),
  );
  const [command, ...args] = [...(container.command ?? []), ...(container.args ?? [])];
  return { command, args, env, container, root };
}

export async function passesProbes(container, child) {
  for (const { httpGet } of [container.startupProbe, container.readinessProbe, container.livenessProbe]) {
    const url = `http://127.0.0.1:${container.ports.find(({ name }) => name === httpGet.port).containerPort}${httpGet.path}`;
    await expect.poll(async () => (await fetch(url).catch(() => undefined))?.ok || child.output).toBe(true);
  }
}
