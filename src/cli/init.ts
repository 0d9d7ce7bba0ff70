import { randomBytes } from 'node:crypto';
import { existsSync, writeFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { stringify } from 'yaml';
import { generateRegistration } from '../matrix/registration.ts';
import { localUrl, readSetting, readSettings, type Settings } from '../settings.ts';
import { inFile } from '../support/files.ts';
import { Refusal } from '../support/refusal.ts';
import { randomToken } from '../support/secrets.ts';

export interface InitOptions {
  readonly homeserverUrl?: string;
  readonly serverName?: string;
  readonly url?: string;
}

// These shape the registration, so the values that it was written for must outlast this shell.
const CARRIED = ['REGISTRATION', 'HOST', 'PORT', 'API_PORT', 'USER_PREFIX'].map((name) => `BOTGATE_${name}`);

const HINTS = `
# Webhooks go only to public addresses, and to the CIDRs and host names listed here.
# BOTGATE_WEBHOOK_ALLOW=127.0.0.1

# Without this, an embedded Postgres keeps its files in ./data.
# BOTGATE_DATABASE_URL=postgres://botgate:password@localhost/botgate
`;

/** The ports that follow from `--url`. With https, its port is that of a proxy. */
function portsFor(url: string, env: NodeJS.ProcessEnv): Record<string, string> {
  if (!/^https?:\/\//.test(url) || !URL.canParse(url))
    throw Refusal.invalid('--url: must be an http or https URL');
  const { protocol, port } = new URL(url);
  if (protocol !== 'http:' || port === '' || env.BOTGATE_PORT) return {};
  const isTaken = !env.BOTGATE_API_PORT && Number(port) === readSetting({}, 'apiPort');
  return { BOTGATE_PORT: port, ...(isTaken && { BOTGATE_API_PORT: String(Number(port) + 1) }) };
}

/** What else must be done before the homeserver gets through at `url`. */
function reachAdvice(url: string, { host, port }: Settings): string {
  const local = localUrl(host, port);
  const called = new URL(url.replace('//localhost', '//127.0.0.1'));
  if (called.origin === local || (called.port === String(port) && host !== '127.0.0.1')) return '';
  return `\nThe gateway will listen at ${local}. Forward the calls to it, or set BOTGATE_HOST and BOTGATE_PORT in .env.`;
}

export function init(options: InitOptions, env: NodeJS.ProcessEnv): void {
  const values: Record<string, string | undefined> = {
    BOTGATE_HOMESERVER_URL: options.homeserverUrl ?? env.BOTGATE_HOMESERVER_URL ?? 'http://localhost:8008',
    BOTGATE_SERVER_NAME: options.serverName ?? env.BOTGATE_SERVER_NAME ?? 'localhost',
    BOTGATE_ADMIN_TOKEN: randomToken(),
    BOTGATE_SECRET_KEY: randomBytes(32).toString('base64'),
    ...Object.fromEntries(CARRIED.filter((name) => env[name]).map((name) => [name, env[name]])),
    ...(options.url !== undefined && portsFor(options.url, env)),
  };
  const settings = readSettings(values);
  const url = options.url ?? localUrl(settings.host, settings.port);
  const existing = ['.env', settings.registration].find((path) => existsSync(path));
  if (existing)
    throw Refusal.invalid(`${existing} already exists. Its tokens may be in use; remove it to start afresh.`);

  const registration = generateRegistration(url, settings.userPrefix, settings.serverName);
  const lines = Object.entries(values).map(([name, value]) => `${name}=${value}\n`);
  const files = { [settings.registration]: stringify(registration), '.env': lines.join('') + HINTS };
  for (const [path, text] of Object.entries(files))
    inFile(path, () => writeFileSync(path, text, { mode: 0o600 }));

  console.log(`Wrote .env and ${settings.registration} for ${settings.serverName} at ${settings.homeserverUrl}.
Bots will be @${settings.userPrefix}<id>:${settings.serverName}. The homeserver will call ${url}.${reachAdvice(url, settings)}

1. Let the homeserver's user read the registration, add it to homeserver.yaml, and restart the homeserver:

     app_service_config_files:
       - ${resolve(settings.registration)}

2. For a backend on this machine or network, set BOTGATE_WEBHOOK_ALLOW in .env.
3. Run \`botgate serve\`, then \`botgate apply <manifest>\`.

Keep a copy of BOTGATE_SECRET_KEY: the database cannot be used without it.`);
}
