import { expect, test } from 'vitest';
import { Conflict } from '../../../src/model/changes.ts';
import { commitChanges } from '../../../src/store/commit.ts';
import { Database } from '../../../src/store/database.ts';
import { GroupCommit } from '../../../src/store/group-commit.ts';
import { useWorld } from '../../support/world.ts';

const world = useWorld();

test('two writers of one row in a commit are told apart, and fail nobody else', async ({
  onTestFinished,
}) => {
  const db = new Database(world.env.BOTGATE_DATABASE_URL, console);
  onTestFinished(() => db.close());
  const writer = new GroupCommit((changes) =>
    commitChanges(db, changes, { owner: 'test', ms: 0, taking: false }),
  );
  const now = new Date().toISOString();
  const bot = { id: 'twice', userId: '@bot_twice:a.example', revision: 1, manifest: { id: 'twice' } };
  const save = { bots: [{ ...bot, secrets: null, deleted: false, createdAt: now, updatedAt: now }] };
  const key = (eventId) => ({
    keys: [{ botId: 'b', roomId: '!r', key: 'k', scope: '', eventIds: [eventId] }],
  });

  const results = await Promise.allSettled(
    [save, save, key('$1'), key('$2')].map((one) => writer.commit(one)),
  );
  expect(results.map(({ reason }) => reason)).toEqual([
    undefined,
    expect.any(Conflict),
    undefined,
    undefined,
  ]);
  expect(await world.sql('select event_ids from keyed_events')).toEqual([{ event_ids: ['$2'] }]);
});
