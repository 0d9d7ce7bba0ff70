import { expect, test } from 'vitest';
import { Conflict } from '../../../../src/model/changes.ts';
import { Database } from '../../../../src/store/database.ts';
import { holdDevice, readRecords, saveDevice } from '../../../../src/store/devices.ts';
import { createLogger } from '../../../../src/support/log.ts';
import { ANA, useWorld } from '../../../support/world.ts';

// The stub has no routes for keys, so here nothing can be encrypted, and nothing may be sent.
const world = useWorld();

test('nothing is sent in plain text, even if the news that a room is encrypted has not arrived', async () => {
  const bot = await world.addBot();
  const room = world.hs.createRoom(ANA);
  room.state.set('m.room.encryption ', { type: 'm.room.encryption', state_key: '', content: {} });
  room.append(ANA, 'm.room.member', { membership: 'invite' }, bot.userId);
  await world.settle();
  // As it would stand after an outage during which encryption was turned on.
  await world.sql(
    `with next as (update gateway set generation = generation + 1 returning generation)
     update memberships set encrypted = false, generation = (select * from next) where bot_id = $1`,
    bot.id,
  );
  await world.api('POST', `/bots/${bot.id}/actions`, {
    room_id: room.id,
    actions: [{ type: 'send', text: 'private' }],
  });
  await world.settle();
  expect(room.events.filter(({ type }) => type === 'm.room.message')).toEqual([]);
  expect((await world.api('GET', `/bots/${bot.id}/rooms`)).body.items).toMatchObject([{ encrypted: true }]);
  expect((await world.api('POST', `/bots/${bot.id}/device/check`)).body.problem).toContain('M_UNRECOGNIZED');
});

test('a device has one holder, and one that was too slow can save nothing', async ({ onTestFinished }) => {
  const db = new Database(world.env.BOTGATE_DATABASE_URL, createLogger('silent'));
  onTestFinished(() => db.close());
  const state = { deviceId: 'A' };
  const write = (hold, sealed) =>
    saveDevice(db, hold, { state, written: [{ name: 'n', sealed }], removed: [], isLast: false });
  const first = await holdDevice(db, 'held', 'first', state);
  const version = await write(first, 'kept');
  expect(await holdDevice(db, 'held', 'second', state)).toBeUndefined();
  await world.sql("update devices set held_until = now() - interval '1 s'");
  expect(await holdDevice(db, 'held', 'second', { deviceId: 'B' })).toMatchObject({ version, state });
  await expect(write(first, 'stale')).rejects.toThrow(Conflict);
  expect(await readRecords(db, 'held')).toEqual(['kept']);
});
