import { readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { parse } from 'yaml';
import { spawnChild } from '../src/support/child-process.ts';
import type { Cleanup } from '../src/support/cleanup.ts';
import { asObject, type JsonObject } from '../src/support/json.ts';
import { cachedTool, run, type Say } from './cache.ts';
import { freePort } from './ports.ts';
import { scratchFolder } from './scratch.ts';
import { waitUntil } from './wait.ts';

const DENDRITE_VERSION = '0.13.8';
const START_MS = 60_000;

/** The folder of a pinned Dendrite's programs, which Go builds the first time. That needs a C compiler. */
export async function installDendrite(say: Say): Promise<string> {
  const packages = ['dendrite', 'generate-keys', 'generate-config'].map(
    (name) => `github.com/matrix-org/dendrite/cmd/${name}@v${DENDRITE_VERSION}`,
  );
  const install = (folder: string): Promise<void> =>
    run('go', ['install', ...packages], { ...process.env, GOBIN: folder });
  return dirname(await cachedTool(`dendrite-${DENDRITE_VERSION}`, 'dendrite', say, install));
}

/** Starts Dendrite on loopback, with no federation and open registration. Returns its URL. */
export async function startDendrite(
  bin: string,
  serverName: string,
  registration: JsonObject,
  cleanup: Cleanup,
): Promise<string> {
  const folder = scratchFolder(cleanup);
  const file = (name: string): string => join(folder, name);
  await run(join(bin, 'generate-keys'), ['--private-key', file('matrix_key.pem')]);
  await run('sh', [
    '-c',
    '"$0" -server "$1" -dir "$2" > "$2/dendrite.yaml"',
    join(bin, 'generate-config'),
    serverName,
    folder,
  ]);
  const config = asObject(parse(readFileSync(file('dendrite.yaml'), 'utf8')));
  const changes = {
    global: { disable_federation: true, trusted_third_party_id_servers: [] },
    federation_api: { key_perspectives: [] },
    app_service_api: { config_files: [file('registration.yaml')] },
    client_api: { registration_disabled: false, rate_limiting: { enabled: false } },
  };
  for (const [section, values] of Object.entries(changes))
    config[section] = { ...asObject(config[section]), ...values };
  writeFileSync(file('dendrite.yaml'), JSON.stringify(config));
  writeFileSync(file('registration.yaml'), JSON.stringify(registration));

  const address = `127.0.0.1:${await freePort()}`;
  const flags = [
    '--config',
    'dendrite.yaml',
    '--http-bind-address',
    address,
    '--really-enable-open-registration',
  ];
  const server = spawnChild(join(bin, 'dendrite'), flags, { cwd: folder });
  cleanup.add(() => server.stop('SIGKILL'));
  const isUp = async (): Promise<boolean> => {
    if (!server.running) throw new Error(`Dendrite did not start: ${server.output}`);
    return (await fetch(`http://${address}/_matrix/client/versions`).catch(() => undefined))?.ok === true;
  };
  if (!(await waitUntil(isUp, START_MS))) throw new Error(`Dendrite did not start in time: ${server.output}`);
  return `http://${address}`;
}
