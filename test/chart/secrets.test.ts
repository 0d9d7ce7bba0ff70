import { randomBytes } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { isUp, spawnBotgate } from '../support/cli.ts';
import { World } from '../support/world.ts';
import { upgradeIn } from './cluster.ts';
import { cleanup, decoded, refusal, render, secretWith } from './helm.ts';
import { podOf, prepareContainer } from './pod.ts';

const newKey = () => randomBytes(32).toString('base64');
const MINE = { existingSecret: 'mine' };
const mine = (more = {}) =>
  secretWith('mine', { 'admin-token': 'a', 'secret-key': 'k', 'registration.yaml': 'r', ...more });
const secretsOf = (all) => all.filter(({ kind }) => kind === 'Secret');
const envOf = (all) => prepareContainer(all, podOf(all)).env;
const postgresPassword = (all) =>
  prepareContainer(all, podOf(all, 'botgate-postgres', 'StatefulSet')).env.POSTGRES_PASSWORD;

test('with existingSecret, two renders are identical', async () => {
  const values = { ...MINE, maubot: { enabled: true, image: { repository: 'm' } }, bots: { a: {} } };
  expect([...(await render(values))]).toEqual([...(await render(values))]);
});

test("the gateway logs in with existingSecret's postgres-password, which Postgres gets too", async () => {
  const world = new World();
  cleanup.add(() => world.cleanup.run());
  await world.open();
  const real = new URL(world.env.BOTGATE_DATABASE_URL);
  const secret = mine({ 'postgres-password': real.password });
  const all = await render(MINE, ...(await upgradeIn([secret])));
  expect([...all]).toEqual([...(await render(MINE))]);
  all.push(secret);
  expect(postgresPassword(all)).toBe(real.password);

  const { BOTGATE_DATABASE_URL, BOTGATE_DATABASE_URL_FILE, PGPASSWORD } = envOf(all);
  expect(BOTGATE_DATABASE_URL).toBe('postgres://botgate@botgate-postgres:5432/botgate');
  real.password = '';
  const env = { BOTGATE_DATABASE_URL: real.href, BOTGATE_DATABASE_URL_FILE, PGPASSWORD };
  const gateway = spawnBotgate(world, ['serve'], env);
  await expect.poll(async () => (await isUp(world.installation.apiUrl)) || gateway.output).toBe(true);
});

test.for([{}, { 'postgres-password': 'another' }])(
  'an upgrade keeps the password that the chart generated, though existingSecret has %j',
  async (more) => {
    const generated = (await render({})).get('Secret', 'botgate-postgres');
    const all = await render(MINE, ...(await upgradeIn([generated, mine(more)])));
    expect(secretsOf(all)).toEqual([generated]);
    all.push(mine(more));
    expect(postgresPassword(all)).toBe(decoded(generated).password);
    expect(readFileSync(envOf(all).BOTGATE_DATABASE_URL_FILE, 'utf8')).toBe(decoded(generated).url);
  },
);

test('an install whose existingSecret has no postgres-password gets a generated one', async () =>
  expect(postgresPassword(await render(MINE, ...(await upgradeIn([mine()]))))).toMatch(/^\w{48}$/));

test('a rotation of the generated key replaces the pods at each step, and changes no other secret', async () => {
  const before = await render({});
  const [old, secretKey] = [decoded(before.get('Secret'))['secret-key'], newKey()];
  const during = await render({ secretKey, previousSecretKey: old }, ...(await upgradeIn(secretsOf(before))));
  expect(envOf(during).BOTGATE_PREVIOUS_SECRET_KEY).toBe(old);
  expect(readFileSync(envOf(during).BOTGATE_SECRET_KEY_FILE, 'utf8')).toBe(secretKey);

  const after = await render({}, ...(await upgradeIn(secretsOf(during))));
  expect(envOf(after)).not.toHaveProperty('BOTGATE_PREVIOUS_SECRET_KEY');
  expect(decoded(after.get('Secret'))).toEqual({ ...decoded(before.get('Secret')), 'secret-key': secretKey });
  const annotationsOf = (all) => all.get('Deployment').spec.template.metadata.annotations;
  for (const other of [before, after]) expect(annotationsOf(during)).not.toEqual(annotationsOf(other));
});

test('a new key is refused if the stored one would be lost', async () => {
  const cluster = await upgradeIn(secretsOf(await render({})));
  for (const previousSecretKey of ['', newKey()])
    expect(await refusal({ secretKey: newKey(), previousSecretKey }, ...cluster)).toContain(
      'Set previousSecretKey',
    );
});

test.for([undefined, 'old'])("existingSecret's previous-secret-key may be %s", async (key) => {
  const all = await render({ ...MINE, database: { url: 'postgres://db/botgate' } });
  all.push(mine(key && { 'previous-secret-key': key }));
  expect(envOf(all).BOTGATE_PREVIOUS_SECRET_KEY).toBe(key);
});

test('extraUsers join the registration, and replace the pods', async () => {
  const all = await render({ extraUsers: ['@echo:a.example'] });
  expect(parse(decoded(all.get('Secret'))['registration.yaml']).namespaces.users).toEqual([
    { exclusive: true, regex: '@bot_.*:a\\.example$' },
    { exclusive: true, regex: '@echo:a\\.example$' },
  ]);
  expect(all.get('Deployment')).not.toEqual((await render({})).get('Deployment'));
});

test.for([
  [{ ...MINE, previousSecretKey: newKey() }, 'Put it under previous-secret-key in that Secret'],
  [{ ...MINE, extraUsers: ['@echo:a.example'] }, 'Put it under registration.yaml in that Secret'],
  [{ secretKey: 'short' }, '/secretKey'],
])('values that cannot be used are refused: %#', async ([values, message]) =>
  expect(await refusal(values)).toContain(message),
);
