import { existsSync } from 'node:fs';
import { chromium } from 'playwright-core';
import { afterAll, beforeAll, expect } from 'vitest';

/** A signed-in page. The test fails on a script error, a policy violation, or a request to another origin. */
async function open(browser, world, { onTestFinished }, place = '', token = world.installation.adminToken) {
  const { origin } = new URL(world.installation.apiUrl);
  const page = await browser.newPage({ viewport: { width: 1200, height: 800 }, locale: 'en-GB' });
  const faults = [];
  page.on('pageerror', (error) => faults.push(error.message));
  page.on('console', (line) => /Content Security|Trusted/.test(line.text()) && faults.push(line.text()));
  page.on('request', (request) => request.url().startsWith(origin) || faults.push(request.url()));
  const dialogs = { asked: [], agrees: true };
  page.on('dialog', (dialog) => {
    dialogs.asked.push(dialog.message());
    return dialogs.agrees ? dialog.accept() : dialog.dismiss();
  });
  onTestFinished(async () => {
    await page.close();
    expect(faults).toEqual([]);
  });
  await page.goto(`${origin}/#/${place}`);
  await page.getByLabel('Admin token').fill(token);
  await page.keyboard.press('Enter');
  return Object.assign(page, {
    dialogs,
    /** Changes the gateway's answers to the page at one path of the API. */
    amend: (path, change) =>
      page.route(
        ({ pathname }) => pathname === `/api/v1${path}`,
        async (route) =>
          route.fulfill({ json: change((await world.api('GET', route.request().url())).body) }),
      ),
    sees: (text) => expect.poll(() => page.locator('main').innerText()).toMatch(text),
    /** Waits until the editor holds this. */
    edits: (text) => expect.poll(() => page.locator('.cm-content').innerText()).toContain(text),
    follow: (name) => page.getByRole('link', { name, exact: true }).press('Enter'),
    push: (name) => page.getByRole('button', { name, exact: true }).press('Enter'),
    async write(text) {
      await page.locator('.cm-line').first().filter({ hasText: /./ }).waitFor();
      await page.locator('.cm-content').press('ControlOrMeta+a');
      await page.keyboard.insertText(text);
    },
    /** Set SCREENSHOTS to a folder to look at them. */
    shoot: (name) =>
      process.env.SCREENSHOTS &&
      page.screenshot({ path: `${process.env.SCREENSHOTS}/${name}.png`, fullPage: true }),
  });
}

/** One Chromium for a file's tests. Returns the function that opens the world's console in it. */
export function useConsole(world) {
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

  return (context, place?, token?) => open(browser, world, context, place, token);
}

/** On a wide, a dark and a narrow screen, nothing is out of sight to the side, and no button is squeezed. */
export async function expectToFit(page, name) {
  for (const [look, width, colorScheme] of [
    ['narrow', 360, 'light'],
    ['middle', 1000, 'light'],
    ['dark', 1200, 'dark'],
    ['wide', 1200, 'light'],
  ]) {
    await page.setViewportSize({ width, height: 800 });
    await page.emulateMedia({ colorScheme });
    await page.shoot(`${name}-${look}`);
    const hidden = await page
      .locator('html, .scroll')
      .evaluateAll((boxes) => Math.max(...boxes.map((box) => box.scrollWidth - box.clientWidth)));
    expect.soft(hidden, `pixels out of sight on the ${look} screen`).toBe(0);
    const heights = await page
      .locator('main button')
      .evaluateAll((all) => all.map((one) => one.offsetHeight));
    expect.soft(Math.max(...heights), `a button's label is broken on the ${look} screen`).toBeLessThan(40);
  }
}
