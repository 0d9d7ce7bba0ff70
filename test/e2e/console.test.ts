import { existsSync } from 'node:fs';
import { chromium } from 'playwright-core';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { status } from '../support/backend.ts';
import { echo } from '../support/site.ts';
import { BO, useWorld } from '../support/world.ts';

const world = useWorld();
let browser;

beforeAll(async () => {
  const executablePath = [process.env.CHROMIUM, '/usr/bin/chromium', '/usr/bin/google-chrome'].find(
    (path) => path && existsSync(path),
  );
  if (!executablePath) throw new Error('Install Chromium, or name its program in CHROMIUM.');
  browser = await chromium.launch({
    executablePath,
    args: ['--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1'],
  });
});
afterAll(() => browser?.close());

/** A signed-in page. The test fails on a script error, a policy violation, or a request to another origin. */
async function open({ onTestFinished }, place = '', token = world.installation.adminToken) {
  const { origin } = new URL(world.installation.apiUrl);
  const page = await browser.newPage({ viewport: { width: 1200, height: 800 }, locale: 'en-GB' });
  const faults = [];
  page.on('pageerror', (error) => faults.push(error.message));
  page.on('console', (line) => /Content Security|Trusted/.test(line.text()) && faults.push(line.text()));
  page.on('request', (request) => request.url().startsWith(origin) || faults.push(request.url()));
  page.on('dialog', (dialog) => dialog.accept());
  onTestFinished(async () => {
    await page.close();
    expect(faults).toEqual([]);
  });
  await page.goto(`${origin}/#/${place}`);
  await page.getByLabel('Admin token').fill(token);
  await page.keyboard.press('Enter');
  return Object.assign(page, {
    sees: (text) => expect.poll(() => page.locator('main').innerText()).toMatch(text),
    push: (name) => page.getByRole('button', { name, exact: true }).press('Enter'),
    async write(text) {
      await page.locator('.cm-line').first().filter({ hasText: /./ }).waitFor();
      await page.locator('.cm-content').press('ControlOrMeta+a');
      await page.keyboard.insertText(text);
    },
    /** Set SCREENSHOTS to a folder to look at them. */
    shoot: (name) =>
      process.env.SCREENSHOTS && page.screenshot({ path: `${process.env.SCREENSHOTS}/${name}.png` }),
  });
}

test('a wrong token is refused, the right one shows the empty state, and signing out forgets it', async (context) => {
  const page = await open(context, '', 'not-the-token');
  await page.sees('does not accept this token');
  await page.shoot('sign-in');
  await page.getByLabel('Admin token').fill(world.installation.adminToken);
  await page.keyboard.press('Enter');
  await page.sees('There are no bots yet');
  await page.shoot('empty');
  await page.push('Sign out');
  await page.reload();
  await page.sees('Admin token');
  const policy = (await fetch(page.url())).headers.get('content-security-policy');
  expect(policy).toMatch(/^default-src 'none'/);
  expect(policy).not.toContain('unsafe');
});

test('a new bot is written in the editor, which puts each fault on its line', async (context) => {
  const page = await open(context, 'new');
  await page.write(
    'id: fresh\nreact:\n  templates: {}\ninvites:\n  allow:\n    - "@*"\n    - nobody\nsigl: x\n',
  );
  await page.push('Save');
  await page.sees(/Line 7 invites.allow\[1\]: must be a user ID.*Line 8 sigl: unknown key/s);
  expect(await page.locator('.cm-lintRange-error').allInnerTexts()).toEqual(
    expect.arrayContaining([expect.stringContaining('nobody')]),
  );
  await page.emulateMedia({ colorScheme: 'dark' });
  await page.shoot('faults-dark');
  await page.write('id: fresh\n\tsigil: x\n');
  await page.push('Save');
  await page.sees(/Line 2 .*indent with spaces/);
  await page.write('id: fresh\nwebhook: {url: "https://a.example"}\n');
  await page.locator('.cm-content').press('Tab');
  await page.keyboard.press('Enter');
  await page.sees(/fresh is created.*shown only now: whsec_/);

  const second = await open(context, 'new');
  await second.write('id: fresh\n');
  await second.push('Save');
  await second.sees('There already is a bot fresh');
});

test.for([
  [
    'manifest',
    'sigil: "?"\n',
    ({ save }) => save({ sigil: '.' }),
    async (id) => (await world.api('GET', `/bots/${id}`)).body.manifest.sigil,
    ['.', '?'],
  ],
  [
    'config',
    'a: 3\n',
    ({ id }) => world.api('PUT', `/bots/${id}/config`, { a: 2 }),
    async (id) => (await world.api('GET', `/bots/${id}/config`)).body.a,
    [2, 3],
  ],
])(
  'an edit of the %s overwrites a concurrent one only when told to',
  async ([tab, text, interfere, read, values], context) => {
    const bot = await world.addBot({ config: { base: '# A number\na: 1\n' } });
    const page = await open(context, `bots/${bot.id}/${tab}`);
    await expect.poll(() => page.locator('.cm-content').innerText()).toContain('# A number');
    await page.write(text);
    await interfere(bot);
    await page.push('Save');
    await page.sees('Someone else has changed this');
    await page.shoot(`conflict-${tab}`);
    expect(await read(bot.id)).toBe(values[0]);
    await page.push('Overwrite theirs');
    await expect.poll(() => read(bot.id)).toBe(values[1]);
  },
);

test('a message can be tried, and its typed values are shown', async (context) => {
  const bot = await world.addBot({
    commands: [{ name: 'roll', arguments: [{ name: 'sides', type: 'integer' }] }],
  });
  const page = await open(context, `bots/${bot.id}/try`);
  for (const [body, expected] of [
    ['hello', 'The message is no command'],
    ['!roll x', 'must be a whole number'],
    ['!roll 20', '"sides": 20'],
  ]) {
    await page.getByLabel('Message').fill(body);
    await page.keyboard.press('Enter');
    await page.sees(expected);
  }
  await page.shoot('try');
  expect(bot.calls).toEqual([]);
});

test('invocations appear live, text stays text, and a failed one can be replayed', async (context) => {
  const markup = '<img src=x onerror=alert(1)>';
  const { bot, room } = await world.scene({}, () => status(400, markup));
  const page = await open(context, 'invocations');
  await page.sees('Nothing has run yet');
  await room.ask(`!echo ${markup}`, {}, BO);
  await page.getByRole('button', { name: /echo text=/ }).press('Enter');
  await page.sees(/Tries at the backend\s+\S+ The backend answered 400: <img src=x/);
  expect(await page.locator('main img').count()).toBe(0);
  await page.getByRole('link', { name: 'Bots' }).press('Enter');
  await page.sees(new RegExp(`1 failed.*${bot.id}\\s+failing`, 's'));
  await page.shoot('bots');

  bot.handler = echo;
  await page.getByRole('link', { name: bot.id, exact: true }).press('Enter');
  await page.getByRole('button', { name: /echo text=/ }).press('Enter');
  await page.push('Replay');
  await page.sees(/succeeded.*Answered 200/s);
  await expect.poll(room.answers).toContain(markup);
});

test('a bot is pinged, taken out of a room and deleted, and an outage is shown', async (context) => {
  const { bot, room } = await world.scene({}, () => undefined);
  const page = await open(context, `bots/${bot.id}/rooms`);
  await page.sees(room.id);
  await page.push('Ping backend');
  await page.sees('The backend answered in');
  await page.setViewportSize({ width: 420, height: 700 });
  await page.shoot('narrow');
  await page.push('Leave');
  await page.sees('It is in no room');
  await page.route('**/api/**', (route) => route.abort());
  await page.sees('The gateway does not answer');
  await page.unroute('**/api/**');
  await page.push('Delete');
  await page.sees('New bot');
  expect((await world.api('GET', `/bots/${bot.id}`)).status).toBe(404);
});
