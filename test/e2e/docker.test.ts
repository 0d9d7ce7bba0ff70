import { once } from 'node:events';
import { createServer } from 'node:http';
import pg from 'pg';
import { afterAll, beforeAll, beforeEach, expect, test, vi } from 'vitest';
import { startPostgres } from '../../dev/postgres.ts';
import { scratchFolder } from '../../dev/scratch.ts';
import { Cleanup } from '../../src/support/cleanup.ts';
import { freePort } from '../../dev/ports.ts';
import provideSynapse from '../support/install-synapse.ts';
import { launchSynapse } from '../support/synapse.ts';

// As if the trial container had started, and only a later one fails.
vi.mock('vitest', async (original) => ({ ...(await original()), inject: () => null }));

const cleanup = new Cleanup();
const stderr = vi.spyOn(process.stderr, 'write').mockReturnValue(true);
const said = () => stderr.mock.calls.join('');

// An engine that says what it is, and fails at everything else.
beforeAll(async () => {
  const engine = createServer((request, response) => {
    const isInfo = request.url.endsWith('/info');
    response.writeHead(isInfo ? 200 : 500, { 'content-type': 'application/json' });
    response.end(JSON.stringify(isInfo ? { OperatingSystem: 'fake' } : { message: 'no space left' }));
  }).listen(0, '127.0.0.1');
  await once(engine, 'listening');
  cleanup.add(() => engine.close());
  vi.stubEnv('DOCKER_HOST', `tcp://127.0.0.1:${engine.address().port}`);
  vi.stubEnv('DOCKER_TLS_VERIFY', undefined);
  vi.stubEnv('DOCKER_CONFIG', scratchFolder(cleanup));
});
beforeEach(() => void stderr.mockClear());
afterAll(() => cleanup.run());

test('when its container does not start, Postgres is the embedded one, and the reason is given', async () => {
  const client = new pg.Client(await startPostgres(cleanup));
  await client.connect();
  cleanup.add(() => client.end());
  expect((await client.query('select 1 as one')).rows).toEqual([{ one: 1 }]);
  expect(said()).toMatch(/Docker answers, but could not start Postgres .*no space left/);
});

test('when the trial container does not start, the tests are given the cached Synapse', async () => {
  const provide = vi.fn();
  await provideSynapse({ provide });
  expect(provide).toHaveBeenCalledWith('synapseBin', expect.stringContaining('matrix-synapse'));
  expect(said()).toMatch(/Docker answers, but could not start Synapse .*no space left/);
});

test("when one test's container does not start, that test gets the cached Synapse", async () => {
  const registration = {
    id: 'test',
    url: `http://127.0.0.1:${await freePort()}`,
    as_token: 'as',
    hs_token: 'hs',
    sender_localpart: 'test',
    namespaces: {},
  };
  const { url } = await launchSynapse(registration, cleanup);
  expect((await fetch(`${url}/health`)).ok).toBe(true);
  expect(said()).toMatch(/Docker answers, but could not start Synapse .*no space left/);
});
