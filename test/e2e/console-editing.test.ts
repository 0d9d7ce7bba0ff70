import { Webhook } from 'standardwebhooks';
import { expect, test } from 'vitest';
import { LIMITS } from '../../src/support/limits.ts';
import { urlPath } from '../../src/support/paths.ts';
import { SECRET } from '../support/backend.ts';
import { expectToFit, useConsole } from '../support/console.ts';
import { PNG, SVG } from '../support/images.ts';
import { ANA, useWorld } from '../support/world.ts';

const world = useWorld();
const open = useConsole(world);
const CONFIG = { config: { base: '# What it says first\ngreeting: Hello\nsides: 6\n' } };
const QUESTION = 'Your edit is not saved. Drop it?';
const read = async (path) => (await world.api('GET', path)).body;

test('a room goes by its name everywhere, and its override is added, read and removed', async (context) => {
  const name = '<i>Kitchen</i> & bar';
  const { bot, room } = await world.scene(CONFIG);
  room.append(ANA, 'm.room.name', { name }, '');
  room.append(ANA, 'm.room.canonical_alias', { alias: '#kitchen:a.example' }, '');
  (await world.roomWith(bot)).append(ANA, 'm.room.name', { name: 'Long'.repeat(60) }, '');
  await room.ask('!echo hi');
  const actions = [{ type: 'schedule', key: 'tea', in_s: 3600 }];
  await world.api('POST', `/bots/${bot.id}/actions`, { room_id: room.id, actions });
  const page = await open(context, 'invocations');
  await page.sees(name);
  await expectToFit(page, 'invocations');
  await page.goto(page.url().replace('invocations', `bots/${bot.id}/timers`));
  await page.sees(new RegExp(`Calls the backend\\s+${name}`));
  await page.follow('hooks');
  await page.getByLabel('Name').fill('alerts');
  await page.getByRole('combobox', { name: 'Room' }).selectOption({ label: `${name} (#kitchen:a.example)` });
  await page.push('Create hook');
  await page.sees(new RegExp(`alerts\\s+${name}`));

  await page.follow('rooms');
  const row = page.getByRole('row', { name: /Kitchen/ });
  await row.getByRole('link', { name: 'Add override' }).press('Enter');
  await page.sees(`The override in ${name}`);
  await page.write('sides: 20\n');
  await page.push('Save');
  await page.getByText('The whole config in this room').press('Enter');
  await page.sees('Revision 1');
  const path = urlPath`/bots/${bot.id}/rooms/${room.id}/config`;
  expect(await read(path)).toEqual({ sides: 20 });
  await expect.poll(() => page.locator('details.card').textContent()).toContain('greeting: Hello\nsides: 20');
  await expectToFit(page, 'override');

  await page.follow('rooms');
  await page.sees('overridden');
  await expectToFit(page, 'rooms');
  await row.getByRole('link', { name: 'Edit override' }).press('Enter');
  await page.edits('sides: 20');
  await page.push('Remove override');
  await page.sees('The override is removed.');
  await page.edits('{}');
  expect(await read(path)).toEqual({});
  await page.getByRole('combobox', { name: 'Room' }).selectOption({ label: 'All rooms' });
  await page.push('Open');
  await page.edits('sides: 6');
});

test('a config is rolled back only when told to, and can then be edited on', async (context) => {
  const bot = await world.addBot(CONFIG);
  const path = `/bots/${bot.id}/config`;
  for (const sides of [8, 12]) await world.api('PUT', path, { sides });
  const page = await open(context, `bots/${bot.id}/config`);
  await page
    .getByRole('row', { name: /Revision 1/ })
    .getByText('Values')
    .press('Enter');
  await page.sees(/Revision 2.*current.*Revision 1.*sides: 8/s);
  await expectToFit(page, 'history');
  page.dialogs.agrees = false;
  await page.push('Roll back');
  expect(page.dialogs.asked).toEqual([expect.stringContaining('Roll back to revision 1?')]);
  expect((await read(path)).sides).toBe(12);
  page.dialogs.agrees = true;
  await page.push('Roll back');
  await page.sees(/rolled back to revision 1.*Revision 3.*A roll-back/s);
  await page.edits('sides: 8');
  expect((await read(path)).sides).toBe(8);
  await page.write('sides: 4\n');
  await page.push('Save');
  await page.sees(/at revision 4.*Revision 4/s);
});

test('every way out of an edit asks first, and none does once it is saved', async (context) => {
  const bot = await world.addBot(CONFIG);
  const page = await open(context, `bots/${bot.id}/rooms`);
  await page.follow('config');
  await page.write('sides: 20\n');
  const address = page.url();
  page.dialogs.agrees = false;
  for (const [leave, question] of [
    [() => page.follow('manifest'), QUESTION],
    [() => page.evaluate(() => history.back()), QUESTION],
    [() => page.push('Reload'), QUESTION],
    [() => page.push('Sign out'), QUESTION],
    // The browser asks this one in words of its own.
    [() => page.evaluate(() => location.reload()), ''],
  ]) {
    await leave();
    await expect.poll(() => page.dialogs.asked.splice(0)).toEqual([question]);
    await expect.poll(() => page.evaluate(() => location.href)).toBe(address);
    await page.edits('sides: 20');
  }
  await page.push('Save');
  await page.sees('in force');
  await page.goBack();
  await page.sees('No rooms.');
  expect(page.dialogs.asked).toEqual([]);

  page.dialogs.agrees = true;
  await page.follow('hooks');
  await page.getByLabel('Format').selectOption('json');
  await page.getByLabel('Template').fill('{{ body }}');
  await page.follow('manifest');
  await page.write('sigil: "?"\n');
  await page.push('Delete');
  await page.sees('New bot');
  expect(page.dialogs.asked).toEqual([QUESTION, expect.stringContaining(`Delete ${bot.id}`)]);
});

test("on a phone, a save's faults come into sight by themselves", async (context) => {
  const bot = await world.addBot();
  const page = await open(context, `bots/${bot.id}/manifest`);
  await page.setViewportSize({ width: 360, height: 560 });
  await page.write('sigil: 5\nenabled: maybe\n');
  await page.push('Save');
  await page.sees(/Line 1 sigil.*Line 2 enabled/s);
  const bottom = () =>
    page
      .locator('.marks li')
      .last()
      .evaluate((mark) => mark.getBoundingClientRect().bottom);
  await expect.poll(bottom).toBeLessThanOrEqual(560);
  await expectToFit(page, 'faults');
});

test('the switch turns a bot off and on', async (context) => {
  const { bot, room } = await world.scene();
  const page = await open(context, `bots/${bot.id}/settings`);
  const toggle = (checked) => page.getByRole('switch', { name: 'Enabled', checked });
  await toggle(true).press('Space');
  await page.sees('It does nothing until you enable it');
  expect(await room.ask('!echo off')).toEqual([]);
  await toggle(false).press('Space');
  await toggle(true).waitFor();
  expect(await room.ask('!echo on')).toEqual(['on']);
});

test('an avatar is uploaded, shown and removed, and what is no avatar is refused', async (context) => {
  const bot = await world.addBot();
  const page = await open(context, `bots/${bot.id}/settings`);
  for (const [buffer, outcome] of [
    [SVG, 'The avatar must be a PNG'],
    [Buffer.alloc(LIMITS.avatarBytes + 1), 'face.png is larger than the limit of 5 MB'],
    [PNG, 'The avatar is saved.'],
  ]) {
    const [chooser] = await Promise.all([page.waitForEvent('filechooser'), page.push('Upload image')]);
    await chooser.setFiles({ name: 'face.png', mimeType: 'image/png', buffer });
    await page.sees(outcome);
  }
  const picture = page.getByAltText("The bot's avatar");
  await expect.poll(() => picture.evaluate((image) => image.naturalWidth)).toBeGreaterThan(0);
  await expectToFit(page, 'settings');
  await page.push('Remove');
  await picture.waitFor({ state: 'detached' });
  expect((await read(`/bots/${bot.id}`)).manifest).not.toHaveProperty('avatar_url');
});

test('a rotated secret signs beside the old one, or alone if that is to stop at once', async (context) => {
  const { bot, room } = await world.scene();
  const page = await open(context, `bots/${bot.id}/settings`);
  const rotate = async () => {
    await page.push('Rotate secret');
    const secret = await page.getByLabel('New secret').inputValue();
    await room.ask('!echo hi');
    return secret;
  };
  const signers = (secrets) => {
    const { headers, raw } = bot.requests.at(-1);
    const sent = new Date(headers['webhook-timestamp'] * 1000);
    return secrets.filter((secret) =>
      headers['webhook-signature'].includes(new Webhook(secret).sign(headers['webhook-id'], sent, raw)),
    );
  };
  const second = await rotate();
  expect(signers([SECRET, second])).toEqual([SECRET, second]);
  await expectToFit(page, 'secret');
  await page.push('Done');
  await page.getByLabel('The old one stops').selectOption('at once');
  const third = await rotate();
  expect(signers([SECRET, second, third])).toEqual([third]);
  expect(page.dialogs.asked).toEqual([
    expect.stringContaining('in a day'),
    expect.stringContaining('at once'),
  ]);
});
