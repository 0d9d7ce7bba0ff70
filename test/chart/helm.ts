import { writeFileSync } from 'node:fs';
import { afterAll, beforeAll, expect } from 'vitest';
import { parseAllDocuments } from 'yaml';
import { installHelm } from '../../dev/helm.ts';
import { scratchFolder } from '../../dev/scratch.ts';
import { Cleanup } from '../../src/support/cleanup.ts';
import { ROOT, run, succeed } from '../support/cli.ts';
import { SERVER } from '../support/site.ts';

export const cleanup = new Cleanup();
export const folder = scratchFolder(cleanup);
// Helm must never find a real cluster through the developer's own configuration.
export const NO_CLUSTER = { KUBECONFIG: `${folder}/none` };
export let helm;
beforeAll(async () => {
  helm = await installHelm(console.log);
});
afterAll(() => cleanup.run());

const MINIMAL = {
  homeserver: { url: 'http://synapse:8008', serverName: SERVER },
  image: { repository: 'botgate' },
};

let files = 0;
export function fileWith(text) {
  writeFileSync(`${folder}/${++files}.yaml`, text);
  return `${folder}/${files}.yaml`;
}

/** The values are data, or YAML text where it matters how they are written. */
export const valueArgs = (values) => [
  'helm',
  '--namespace=matrix',
  `--values=${fileWith(JSON.stringify(MINIMAL))}`,
  `--values=${fileWith(typeof values === 'string' ? values : JSON.stringify(values))}`,
];

export async function render(values, args = [], env = NO_CLUSTER) {
  const text = await succeed(ROOT, helm, ['template', 'botgate', ...valueArgs(values), ...args], env);
  const all = parseAllDocuments(text).flatMap((document) => document.toJS() ?? []);
  return Object.assign(all, {
    get: (kind, name = 'botgate') => all.find((item) => item.kind === kind && item.metadata.name === name),
  });
}

/** What Helm says to values that it must refuse. */
export async function refusal(values, args = [], env = NO_CLUSTER) {
  const { code, stderr } = await run(helm, ['template', 'botgate', ...valueArgs(values), ...args], {
    cwd: ROOT,
    env,
  });
  expect(code).toBe(1);
  return stderr;
}

export const notes = (values) =>
  succeed(ROOT, helm, ['install', 'botgate', ...valueArgs(values), '--dry-run=client'], NO_CLUSTER);

export const decoded = ({ data }) =>
  Object.fromEntries(
    Object.entries(data).map(([key, value]) => [key, Buffer.from(value, 'base64').toString()]),
  );

/** A Secret of the operator's own. */
export const secretWith = (name, texts) => ({
  apiVersion: 'v1',
  kind: 'Secret',
  metadata: { name },
  data: Object.fromEntries(Object.entries(texts).map(([key, text]) => [key, btoa(text)])),
});
