// Loaded into a gateway's process. On SIGUSR2 it prints the longest stall of the event loop since the last one, in
// ms of its thread's CPU so that a busy machine does not count, and the peak of its memory. Names under
// silent.test are looked up as with a silent name server: each holds one of the system's few places for lookups.
import dns from 'node:dns';
import { existsSync, readFileSync } from 'node:fs';
import { setInterval } from 'node:timers';

// Only Linux tells one thread's CPU. Elsewhere the clock has to do.
const STAT = '/proc/thread-self/schedstat';
const cpuMs = existsSync(STAT) ? () => Number(readFileSync(STAT, 'utf8').split(' ')[0]) / 1e6 : Date.now;
let [last, longest] = [cpuMs(), 0];
setInterval(() => {
  const now = cpuMs();
  [last, longest] = [now, Math.max(longest, now - last)];
}, 5).unref();
process.on('SIGUSR2', () => {
  console.log(
    'probe',
    JSON.stringify({
      stallMs: Math.round(longest),
      peakMb: Math.round(process.resourceUsage().maxRSS / 1024),
    }),
  );
  longest = 0;
});

const { lookup } = dns;
let places = Number(process.env.UV_THREADPOOL_SIZE ?? 4) / 2;
dns.lookup = (host, ...rest) => {
  if (places === 0) return;
  if (host.endsWith('silent.test')) places--;
  else lookup(host, ...rest);
};
