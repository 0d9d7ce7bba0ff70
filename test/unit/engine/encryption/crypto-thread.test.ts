import { expect, test, vi } from 'vitest';
import { recipientsOf } from '../../../../src/engine/encryption/recipients.ts';
import { Machine } from '../../../../src/engine/encryption/machine.ts';
import { MachineLost, CryptoThread } from '../../../../src/engine/encryption/crypto-thread.ts';

const BOT = '@bot_x:a.example';
const ROOM = '!r:a.example';
const state = (type, content, state_key = '') => ({ type, content, state_key, event_id: `$${state_key}` });

function useThread({ onTestFinished }) {
  const thread = new CryptoThread();
  onTestFinished(() => thread.end('done'));
  return thread;
}

test('a panic of the wasm ends only its thread, and a machine comes back whole from its records', async (context) => {
  const [first, second] = [useThread(context), useThread(context)];
  const [machine, bystander] = [first.newMachine(), first.newMachine()];
  const fingerprint = await machine('open', BOT, 'A', []);
  await bystander('open', '@bot_y:a.example', 'B', []);
  const records = new Map();
  const save = async () => {
    const { written, removed } = await machine('takeChanges');
    for (const { name, value } of written) records.set(name, value);
    for (const name of removed) records.delete(name);
    return written.length;
  };
  await save();
  await machine('share', ROOM, recipientsOf([state('m.room.encryption', { rotation_period_msgs: 0 })]));
  const content = await machine('encrypt', ROOM, 'm.room.message', '{"body":"kept"}');
  expect(await save()).toBeLessThan(records.size);
  expect(await save()).toBe(0);

  // The session lasts one message, so it has expired.
  const fault = await machine('encrypt', ROOM, 'm.room.message', '{}').catch((error) => error);
  expect([fault instanceof MachineLost, fault.isSuspect]).toEqual([true, true]);
  await expect(bystander('requests')).rejects.toMatchObject({ isSuspect: false });

  const restored = second.newMachine();
  expect(await restored('open', BOT, 'A', [...records.values()])).toBe(fingerprint);
  const event = {
    type: 'm.room.encrypted',
    event_id: '$e',
    room_id: ROOM,
    sender: BOT,
    origin_server_ts: 1,
    content,
  };
  expect(await restored('decrypt', event)).toMatchObject({ kind: 'read', content: { body: 'kept' } });
  expect((await restored('decrypt', { ...event, sender: '@other:a.example' })).kind).not.toBe('read');
});

test('saving one more session reads and writes no more records than the first did', async () => {
  const machine = new Machine('counted');
  await machine.open(BOT, 'A', []);
  await machine.takeChanges();
  const reads = [vi.spyOn(IDBObjectStore.prototype, 'get'), vi.spyOn(IDBObjectStore.prototype, 'getAll')];
  const costs = [];
  for (let i = 0; i < 30; i++) {
    await machine.share(`!r${i}:a.example`, recipientsOf([]));
    for (const spy of reads) spy.mockClear();
    const { written } = await machine.takeChanges();
    costs.push([written.length, ...reads.map(({ mock }) => mock.calls.length)]);
  }
  await machine.close();
  expect(costs.at(-1)).toEqual([costs[1][0], costs[1][1], 0]);
});

test.for([
  ['shared', ['@in:a', '@invited:a']],
  ['joined', ['@in:a']],
])('with history visibility %s, keys go to %j', ([history_visibility, userIds]) => {
  const members = Object.entries({ in: 'join', invited: 'invite', gone: 'leave', banned: 'ban' }).map(
    ([name, membership]) => state('m.room.member', { membership }, `@${name}:a`),
  );
  expect(
    recipientsOf([...members, state('m.room.history_visibility', { history_visibility })]).userIds,
  ).toEqual(userIds);
});
