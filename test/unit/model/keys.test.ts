import { expect, test } from 'vitest';
import { counterKey, dedupeKey } from '../../../src/model/keys.ts';

test('keys have the text under which earlier releases stored them', () => {
  const [botId, roomId, sender, eventId] = ['dice', '!r:x', '@a:x', '$e'];
  expect([
    dedupeKey({ kind: 'ran', eventId }),
    dedupeKey({ kind: 'ran', eventId, scope: '2' }),
    dedupeKey({ kind: 'seen', eventId }),
    dedupeKey({ kind: 'seen', eventId, scope: '2' }),
    dedupeKey({ kind: 'stored', eventId }),
    dedupeKey({ kind: 'decrypted', digest: 'abc', botId }),
    dedupeKey({ kind: 'deaf', botId, roomId }),
    dedupeKey({ kind: 'replayed', invocationId: 'inv_1', failedAt: '2026' }),
    dedupeKey({ kind: 'posted', scope: [botId, roomId], digest: 'abc' }),
    counterKey({ kind: 'commands', botId, sender }),
    counterKey({ kind: 'antispam', botId, subject: roomId }),
    counterKey({ kind: 'notices', botId, roomId }),
    counterKey({ kind: 'unreadable', roomId, sender }),
    counterKey({ kind: 'exchanges', botId, roomId, sender }),
  ]).toEqual([
    '$e',
    '$e 2',
    '$e seen',
    '$e 2 seen',
    '$e stored',
    'ciphertext abc dice',
    'deaf dice !r:x',
    'replay inv_1 2026',
    'actions dice !r:x abc',
    'commands dice @a:x',
    'antispam dice !r:x',
    'notices dice !r:x',
    'unreadable !r:x @a:x',
    'exchanges dice !r:x @a:x',
  ]);
});
