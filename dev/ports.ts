import getPort from 'get-port';

// The system deals out ports from 32768 up to any connection, so one of those can be gone before its server listens.
// Each test worker goes round a range of its own below that.
const SIZE = 3000;
const FIRST = 20_000 + (Number(process.env.VITEST_POOL_ID ?? 0) % 4) * SIZE;
let next = Math.floor(Math.random() * SIZE);

function* candidates(): Generator<number> {
  for (let tries = 0; tries < SIZE; tries++) yield FIRST + (next++ % SIZE);
}

/** A port on loopback for a server that is started a little later. */
export function freePort(): Promise<number> {
  return getPort({ host: '127.0.0.1', port: candidates() });
}
