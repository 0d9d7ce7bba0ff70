import { writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { scratchFolder } from '../../dev/scratch.ts';
import { readSettings } from '../../src/settings.ts';
import { Cleanup } from '../../src/support/cleanup.ts';

const REQUIRED = {
  BOTGATE_HOMESERVER_URL: 'https://matrix.a.example/',
  BOTGATE_SERVER_NAME: 'a.example',
  BOTGATE_ADMIN_TOKEN: 'sixteen-or-more-characters',
  BOTGATE_SECRET_KEY: Buffer.alloc(32).toString('base64'),
};

test('the required settings are enough', () => {
  expect(readSettings(REQUIRED)).toMatchObject({
    homeserverUrl: 'https://matrix.a.example',
    host: '127.0.0.1',
    port: 9000,
    apiPort: 9001,
    userPrefix: 'bot_',
  });
});

test.for([
  ['BOTGATE_HOMESERVER_URL', '', 'is required'],
  ['BOTGATE_HOMESERVER_URL', 'localhost:8008', 'must be an http'],
  ['BOTGATE_SERVER_NAME', 'https://a.example', 'must be the domain'],
  ['BOTGATE_ADMIN_TOKEN', 'hunter2', 'must be at least 16'],
  ['BOTGATE_SECRET_KEY', 'c2hvcnQ=', 'must be 32 bytes'],
  ['BOTGATE_DATABASE_URL', 'mysql://db', 'must be a postgres'],
  ['BOTGATE_PORT', '70000', 'must be a port'],
  ['BOTGATE_API_PORT', '9000', 'must differ'],
  ['BOTGATE_USER_PREFIX', 'Bot ', 'may hold only'],
  ['BOTGATE_WEBHOOK_ALLOW', '10.0.0.0/99', '"10.0.0.0/99" is not a CIDR'],
  ['BOTGATE_LOG_LEVEL', 'loud', 'must be trace'],
  ['BOTGATE_DATABASE_URL_FILE', 'missing', 'there is no such file'],
  ['BOTGATE_ADMIN_TOKEN_FILE', 'both', 'is set, and so is BOTGATE_ADMIN_TOKEN'],
])('%s=%s is refused by name', ([name, value, cause]) => {
  expect(() => readSettings({ ...REQUIRED, [name]: value })).toThrow(`${name}: ${cause}`);
});

test('a _FILE twin is read without its line ending', ({ onTestFinished }) => {
  const cleanup = new Cleanup();
  onTestFinished(() => cleanup.run());
  const file = `${scratchFolder(cleanup)}/token`;
  writeFileSync(file, 'a-token-from-a-file\r\n');
  expect(
    readSettings({ ...REQUIRED, BOTGATE_ADMIN_TOKEN: undefined, BOTGATE_ADMIN_TOKEN_FILE: file }).adminToken,
  ).toBe('a-token-from-a-file');
});
