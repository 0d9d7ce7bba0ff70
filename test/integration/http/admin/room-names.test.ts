import { expect, test } from 'vitest';
import { urlPath } from '../../../../src/support/paths.ts';
import { ANA, useWorld } from '../../../support/world.ts';

const world = useWorld();
const list = async ({ id }, query = '?names=true') =>
  (await world.api('GET', `/bots/${id}/rooms${query}`)).body.items;
const nameOf = async ({ id }, room) => (await world.api('GET', urlPath`/bots/${id}/rooms/${room}/name`)).body;
const isNameLookup = ({ path }) => path.includes('/state/m.room.name');
const NAMELESS = { name: null, alias: null };

async function namedScene(name, alias?) {
  const { bot, room } = await world.scene();
  room.append(ANA, 'm.room.name', { name }, '');
  room.append(ANA, 'm.room.canonical_alias', { alias }, '');
  await world.settle();
  return { bot, room };
}

test('rooms have their name and alias if those are asked for, from one lookup', async () => {
  const named = { name: 'Kitchen', alias: '#kitchen:a.example' };
  const { bot, room } = await namedScene(named.name, named.alias);
  world.hs.aliases.set(named.alias, room.id);
  let lookups = 0;
  world.hs.intercept = (request) => void (lookups += Number(isNameLookup(request)));
  expect((await list(bot, ''))[0]).not.toHaveProperty('name');
  expect(lookups).toBe(0);
  expect(await Promise.all([list(bot), list(bot)])).toMatchObject([[named], [named]]);
  expect(await nameOf(bot, room.id)).toEqual(named);
  expect(await nameOf(bot, named.alias)).toEqual(named);
  expect(lookups).toBe(1);
  expect(await nameOf(await world.addBot(), room.id)).toEqual(NAMELESS);
});

test.for([
  [{ text: 'x' }, 7, NAMELESS],
  [' ', 'no alias', NAMELESS],
  ['x'.repeat(5000), undefined, { name: `${'x'.repeat(255)}…`, alias: null }],
])('a name or alias that breaks the rules is left out or cut: case %#', async ([name, alias, shown]) => {
  expect(await list((await namedScene(name, alias)).bot)).toMatchObject([shown]);
});

test('a homeserver that fails costs only the names', async () => {
  const { bot, room } = await namedScene('Kitchen');
  world.hs.intercept = (request) => (isNameLookup(request) ? { status: 500, body: {} } : undefined);
  expect(await list(bot)).toMatchObject([{ room_id: room.id, status: 'joined', ...NAMELESS }]);
});

test('the list does not wait for a slow homeserver, whose answer serves a later one', async () => {
  const { bot, room } = await namedScene('Kitchen');
  let release;
  const held = new Promise((resolve) => (release = resolve));
  world.hs.intercept = (request) => (isNameLookup(request) ? held : undefined);
  expect(await list(bot)).toMatchObject([{ room_id: room.id, ...NAMELESS }]);
  release();
  await expect.poll(() => list(bot), { timeout: 5000 }).toMatchObject([{ name: 'Kitchen' }]);
});

test('a room has an override only while that holds values', async () => {
  const { bot, room } = await world.scene({ config: { base: { a: 1 } } });
  const path = urlPath`/bots/${bot.id}/rooms/${room.id}/config`;
  await world.api('PUT', `/bots/${bot.id}/config`, { a: 2 });
  expect(await list(bot, '')).toMatchObject([{ has_override: false }]);
  await world.api('PUT', path, { a: 3 });
  expect(await list(bot, '')).toMatchObject([{ has_override: true }]);
  await world.api('DELETE', path);
  expect(await list(bot, '')).toMatchObject([{ has_override: false }]);
});
