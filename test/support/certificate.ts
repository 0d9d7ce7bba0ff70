import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { succeed } from './cli.ts';

/** A certificate for a name that signs itself, in a folder, as `server.crt` and `server.key`. */
export async function makeCertificate(folder, name) {
  const request =
    'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 -keyout server.key -out server.crt';
  await succeed(folder, 'openssl', [
    ...request.split(' '),
    '-subj',
    `/CN=${name}`,
    '-addext',
    `subjectAltName=DNS:${name}`,
  ]);
  const [path, keyPath] = [join(folder, 'server.crt'), join(folder, 'server.key')];
  return { path, keyPath, cert: readFileSync(path), key: readFileSync(keyPath) };
}
