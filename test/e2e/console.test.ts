import { expect, test } from 'vitest';
import { status } from '../support/backend.ts';
import { expectToFit, useConsole } from '../support/console.ts';
import { echo } from '../support/site.ts';
import { BO, useWorld } from '../support/world.ts';

const world = useWorld();
const open = useConsole(world);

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
    await page.edits('# A number');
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
  await expectToFit(page, 'bots');

  bot.handler = echo;
  await page.getByRole('link', { name: bot.id, exact: true }).press('Enter');
  await page.getByRole('button', { name: /echo text=/ }).press('Enter');
  await page.sees('Replay');
  await expectToFit(page, 'activity');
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
  await page.push('Leave');
  await page.sees('It is in no room');
  await page.route('**/api/**', (route) => route.abort());
  await page.sees('The gateway does not answer');
  await page.unroute('**/api/**');
  await page.push('Delete');
  await page.sees('New bot');
  expect((await world.api('GET', `/bots/${bot.id}`)).status).toBe(404);
});

test('a token is shown once and can be copied, and revoking it asks first', async (context) => {
  const { bot, room } = await world.scene();
  const post = async (token) =>
    (
      await world.api(
        'POST',
        `/bots/${bot.id}/actions`,
        { room_id: room.id, actions: [{ type: 'reply', text: 'hi' }] },
        { authorization: `Bearer ${token}` },
      )
    ).status;
  const page = await open(context, `bots/${bot.id}/tokens`);
  await page.context().grantPermissions(['clipboard-read', 'clipboard-write']);
  await page.sees(/grants no permissions.*This bot has no tokens/s);
  await page.getByLabel('Name').fill('nightly <b>build</b>');
  await page.keyboard.press('Enter');
  const token = await page.getByLabel('New token').inputValue();
  await page.push('Copy');
  await page.sees('Copied.');
  expect(await page.evaluate(() => navigator.clipboard.readText())).toBe(token);
  expect(await post(token)).toBe(202);

  await page.push('Done');
  await page.sees(/Create token.*nightly <b>build<\/b>\s+tok_/s);
  expect(await page.getByLabel('New token').count()).toBe(0);
  expect(await page.evaluate(() => JSON.stringify([sessionStorage, localStorage]))).not.toContain(token);

  page.dialogs.agrees = false;
  await page.push('Revoke');
  expect(page.dialogs.asked).toEqual([expect.stringContaining('Revoke the token nightly <b>build</b>?')]);
  await page.reload();
  await page.sees('nightly');
  expect(await post(token)).toBe(202);
  page.dialogs.agrees = true;
  await page.push('Revoke');
  await page.sees('This bot has no tokens');
  expect(await post(token)).toBe(401);
});

test('with no clipboard a new token is selected, and it stays until it is itself revoked', async (context) => {
  const bot = await world.addBot();
  await world.api('POST', `/bots/${bot.id}/tokens`, { name: 'old' });
  const page = await open(context, `bots/${bot.id}/tokens`);
  await page.push('Create token');
  const field = page.getByLabel('New token');
  const token = await field.inputValue();
  await page.evaluate(() => Object.defineProperty(navigator, 'clipboard', { value: undefined }));
  await page.push('Copy');
  await page.sees('copy it yourself');
  expect(await page.evaluate(() => getSelection().toString())).toBe(token);

  const old = page.getByRole('row', { name: /^old/ });
  await old.getByRole('button').press('Enter');
  await old.waitFor({ state: 'detached' });
  expect(await field.inputValue()).toBe(token);
  await page.push('Revoke');
  await page.sees('This bot has no tokens');
  expect(await field.count()).toBe(0);
});

test('the tokens tab shows the permissions of the manifest and no others, on any screen', async (context) => {
  const bot = await world.addBot();
  for (const name of ['deploy', 'x'.repeat(200)]) await world.api('POST', `/bots/${bot.id}/tokens`, { name });
  const page = await open(context);
  await page.amend(`/bots/${bot.id}`, (view) => ({
    ...view,
    manifest: { ...view.manifest, permissions: ['read', 'moderate'] },
  }));
  await page.getByRole('link', { name: bot.id, exact: true }).press('Enter');
  await page.getByRole('link', { name: 'tokens' }).press('Enter');
  await page.sees(/read\s+Read events.*moderate\s+Invite, kick/s);
  expect(await page.getByRole('term').allInnerTexts()).toEqual(['read', 'moderate']);
  await page.push('Create token');
  await page.sees(/shown only now.*No name/s);
  await expectToFit(page, 'tokens');
});

test('jobs with long IDs and errors fit any screen, and can be replayed', async (context) => {
  const { bot, room } = await world.scene();
  const error = `Not allowed by https://policy.a.example/${'rule'.repeat(30)}. ${'Ask an admin. '.repeat(8)}`;
  world.hs.intercept = ({ path }) =>
    path.includes('/send/') ? { status: 403, body: { errcode: 'M_FORBIDDEN', error } } : undefined;
  for (const text of ['a', 'b', 'c']) await room.ask(`!echo ${text}`);
  const page = await open(context);
  const rooms = [`!${'R'.repeat(43)}:${'long.'.repeat(12)}example`, BO, null];
  await page.amend(`/bots/${bot.id}/jobs`, (list) => ({
    ...list,
    items: list.items.map((job, i) => ({ ...job, room_id: rooms[i] })),
  }));
  await page.getByRole('link', { name: bot.id, exact: true }).press('Enter');
  await page.getByRole('link', { name: 'jobs' }).press('Enter');
  await page.sees(new RegExp(`${rooms[0]}.*M_FORBIDDEN.*direct chat with ${BO}.*no room`, 's'));
  await expectToFit(page, 'jobs');
  world.hs.intercept = () => undefined;
  await page.push('Replay all');
  await page.sees('Nothing is waiting');
  expect(room.answers()).toEqual(['a', 'b', 'c']);
});

test.for([
  [null, 'no room'],
  [BO, `the direct chat with ${BO}`],
])('an invocation with the room_id %s is in %s', async ([room_id, place], context) => {
  const { bot, room } = await world.scene();
  await room.ask('!echo hi');
  const { id } = await bot.lastInvocation();
  const page = await open(context, `bots/${bot.id}`);
  await page.amend(`/invocations/${id}`, (view) => ({ ...view, room_id }));
  await page.getByRole('button', { name: /echo text=/ }).press('Enter');
  await page.sees(`${id} in ${place}`);
});

test('timers show their state and last result on any screen, and deleting one asks first', async (context) => {
  const { bot, room } = await world.scene({}, () => status(422, `No <b>kettle</b> at ${'long'.repeat(30)}`));
  const page = await open(context, `bots/${bot.id}/timers`);
  await page.sees('This bot has no timers');
  await bot.save({
    schedules: [
      { name: 'standup', cron: '0 9 1 1 *', timezone: 'America/Argentina/Buenos_Aires', room: room.id },
    ],
  });
  await world.fireTimer(bot, 'standup');
  const actions = [
    { type: 'schedule', key: 'tea', in_s: 3600, state: { cups: 2 } },
    { type: 'schedule', key: 'k'.repeat(60), in_s: 200_000, actions: [{ type: 'reply', text: 'Tea!' }] },
  ];
  await world.api('POST', `/bots/${bot.id}/actions`, { room_id: room.id, actions });
  await page.sees(/0 9 1 1 \*\s+America.*standup.*failed.*No <b>kettle.*In the manifest/s);
  await page.sees(/Actions: reply.*Has not fired yet/s);
  expect(
    await page
      .getByRole('row', { name: /standup/ })
      .getByRole('button')
      .count(),
  ).toBe(0);
  await page.getByText('State', { exact: true }).press('Enter');
  await page.sees('"cups": 2');
  await expectToFit(page, 'timers');

  const tea = page.getByRole('row', { name: /tea Calls/ });
  const keys = async () =>
    (await world.api('GET', `/bots/${bot.id}/timers`)).body.items.map(({ key }) => key);
  page.dialogs.agrees = false;
  await tea.getByRole('button').press('Enter');
  expect(page.dialogs.asked).toEqual([expect.stringContaining('Delete the timer tea?')]);
  expect(await keys()).toContain('tea');
  page.dialogs.agrees = true;
  await tea.getByRole('button').press('Enter');
  await tea.waitFor({ state: 'detached' });
  expect(await keys()).toHaveLength(2);
});

async function createHook(page, name, room) {
  await page.getByLabel('Name').fill(name);
  await page.getByRole('combobox', { name: 'Room' }).selectOption({ label: 'Another room…' });
  await page.getByLabel('ID or alias').fill(room);
  await page.push('Create hook');
}

test("a new hook's URL is shown until Done, and posts to the room, until the hook is deleted", async (context) => {
  const { bot, room } = await world.scene();
  const page = await open(context, `bots/${bot.id}/hooks`);
  await page.sees('This bot has no hooks');
  await page.getByLabel('Format').selectOption('json');
  await page.getByLabel('Template').fill('Build {{ body.number }} is done.');
  await createHook(page, 'builds', room.id);
  const url = await page.getByLabel('New URL').inputValue();
  await page.sees(/Saving the hook again.*builds.*No request yet/s);
  expect(await page.locator('main').innerText()).not.toContain('only now');
  await expectToFit(page, 'hook-url');
  const request = { method: 'POST', headers: { 'content-type': 'application/json' }, body: '{"number":7}' };
  const post = async () => (await fetch(url, request)).status;
  expect(await post()).toBeLessThan(300);
  await page.sees(/builds.*json.*succeeded/s);
  await expect.poll(room.answers).toEqual(['Build 7 is done.']);

  await page.push('Done');
  await page.getByLabel('Format').selectOption('json');
  await page.locator('summary').press('Enter');
  await page.sees('Build {{ body.number }} is done.');
  expect(await page.getByLabel('New URL').count()).toBe(0);
  expect(await page.content()).not.toContain(url);
  await expectToFit(page, 'hooks');
  await createHook(page, 'builds', room.id);
  expect(await page.getByLabel('New URL').inputValue()).toBe(url);
  await page
    .getByRole('row', { name: /builds/ })
    .getByRole('button')
    .press('Enter');
  await page.sees('This bot has no hooks');
  expect(page.dialogs.asked).toContainEqual(expect.stringContaining('Delete the hook builds?'));
  expect(await post()).toBe(404);
});

test('a hook that cannot be made says why, and one of the same name is replaced only when told to', async (context) => {
  const { bot, room } = await world.scene();
  const path = `/bots/${bot.id}/hooks`;
  await world.api('PUT', `${path}/alerts`, { room: room.id, format: 'discord', token: 'secret'.repeat(6) });
  const formats = async () => (await world.api('GET', path)).body.items.map(({ format }) => format);
  const page = await open(context, `bots/${bot.id}/hooks`);
  await page.sees(/alerts.*discord/s);
  await createHook(page, '..', room.id);
  await page.sees('An ID cannot be ".."');
  await createHook(page, 'other', 'no room');
  await expect.poll(() => page.getByRole('alert').innerText()).toContain('room');
  page.dialogs.agrees = false;
  await createHook(page, 'alerts', room.id);
  expect(page.dialogs.asked).toEqual(['There already is a hook alerts. Replace it? It keeps its URL.']);
  expect(await formats()).toEqual(['discord']);
  page.dialogs.agrees = true;
  await page.push('Create hook');
  await page.sees('alerts is saved. Its URL stays as it was.');
  expect(await formats()).toEqual(['slack']);
});
