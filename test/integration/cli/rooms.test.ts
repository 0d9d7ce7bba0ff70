import { createServer } from 'node:http';
import { expect, test } from 'vitest';
import { scratchFolder } from '../../../dev/scratch.ts';
import { Cleanup } from '../../../src/support/cleanup.ts';
import { closeServer, listen } from '../../../src/support/http.ts';
import { botgate } from '../../support/cli.ts';

/** Runs a command against an API that gives one answer. Returns what it printed, and what it asked. */
async function runAgainst({ onTestFinished }, answer, args) {
  const cleanup = new Cleanup();
  onTestFinished(() => cleanup.run());
  const requests = [];
  const server = createServer(({ method, url }, response) => {
    requests.push(`${method} ${url}`);
    response.end(JSON.stringify(answer));
  });
  const port = await listen(server, '127.0.0.1', 0);
  cleanup.add(() => closeServer(server, 0));
  const env = { BOTGATE_PUBLIC_URL: `http://127.0.0.1:${port}`, BOTGATE_ADMIN_TOKEN: 'a'.repeat(64) };
  return { ...(await botgate(args, scratchFolder(cleanup), env)), requests };
}

test.for([
  ['#tea/time:a.example', '%23tea%2Ftime%3Aa.example', 'room'],
  ['!abc:a.example', '!abc%3Aa.example', 'room_id'],
])('bots leave passes %s on whole', async ([room, escaped, field], context) => {
  const { requests, stdout } = await runAgainst(context, undefined, [
    'bots',
    'leave',
    'dice',
    room,
    '--json',
  ]);
  expect(requests).toEqual([`DELETE /api/v1/bots/dice/rooms/${escaped}`]);
  expect(JSON.parse(stdout)).toEqual({ [field]: room, status: 'left' });
});

test.for([
  ['!abc:a.example', '!abc:a.example'],
  ['@ana:a.example', 'the direct chat with @ana:a.example'],
  [null, 'no room'],
])('an invocation with the room_id %s is in %s', async ([room_id, place], context) => {
  const invocation = {
    bot_id: 'dice',
    type: 'actions.posted',
    room_id,
    sender: null,
    status: 'succeeded',
    error: null,
    created_at: '2026-01-01T00:00:00.000Z',
    tries: [],
    sends: [],
  };
  const { stdout } = await runAgainst(context, invocation, ['invocations', 'get', 'inv_1']);
  expect(stdout).toContain(`From nobody in ${place} at 2026-01-01`);
});
