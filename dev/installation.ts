import { randomBytes } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { generateRegistration } from '../src/matrix/registration.ts';
import type { Cleanup } from '../src/support/cleanup.ts';
import type { JsonObject } from '../src/support/json.ts';
import { randomToken } from '../src/support/secrets.ts';
import { freePort } from './ports.ts';
import { scratchFolder } from './scratch.ts';

/** A gateway's files and settings on loopback, less the homeserver's URL and the database's. */
export interface Installation {
  readonly folder: string;
  readonly registration: JsonObject;
  readonly env: Record<string, string>;
  readonly apiUrl: string;
  readonly adminToken: string;
}

export async function prepareInstallation(serverName: string, cleanup: Cleanup): Promise<Installation> {
  const folder = scratchFolder(cleanup);
  const [port, apiPort] = await Promise.all([freePort(), freePort()]);
  const registration = generateRegistration(`http://127.0.0.1:${port}`, 'bot_', serverName);
  writeFileSync(join(folder, 'registration.yaml'), JSON.stringify(registration));
  const adminToken = randomToken();
  const env = {
    BOTGATE_SERVER_NAME: serverName,
    BOTGATE_REGISTRATION: join(folder, 'registration.yaml'),
    BOTGATE_ADMIN_TOKEN: adminToken,
    BOTGATE_SECRET_KEY: randomBytes(32).toString('base64'),
    BOTGATE_DATA_DIR: join(folder, 'data'),
    BOTGATE_PORT: String(port),
    BOTGATE_API_PORT: String(apiPort),
    BOTGATE_WEBHOOK_ALLOW: '127.0.0.1',
  };
  return { folder, registration, env, apiUrl: `http://127.0.0.1:${apiPort}/api/v1`, adminToken };
}
