// npm run bench [-- NAME…] [--chart FILE] [--against CHECKOUT]: the figures of docs/performance.md.
import { writeFileSync } from 'node:fs';
import { parseArgs } from 'node:util';
import { startEmbeddedPostgres } from '../../src/store/embedded.ts';
import { Cleanup } from '../../src/support/cleanup.ts';
import { scratchFolder } from '../scratch.ts';
import { Backend, type Ground } from './contenders.ts';
import { encryptedBots } from './encrypted-bots.ts';
import { neighbours } from './neighbours.ts';
import { against, backlog, chatter, commands, manyBots, replicas } from './on-stub.ts';
import { encryption, plugins, reads, relay, synapse } from './on-synapse.ts';
import { chart, tableRow } from './report.ts';
import { idleTimers } from './timers.ts';

const SCENARIO_MS = 10 * 60_000;
const SCENARIOS = {
  commands,
  synapse,
  relay,
  plugins,
  reads,
  chatter,
  'many-bots': manyBots,
  backlog,
  encryption,
  'encrypted-bots': encryptedBots,
  replicas,
  'idle-timers': idleTimers,
  neighbours,
};

const { values, positionals } = parseArgs({
  options: { chart: { type: 'string' }, against: { type: 'string' } },
  allowPositionals: true,
});
const unknown = positionals.find((name) => !Object.hasOwn(SCENARIOS, name));
if (unknown)
  throw new Error(`There is no scenario ${unknown}. There are: ${Object.keys(SCENARIOS).join(', ')}.`);
if (values.against && positionals.length > 0)
  throw new Error('--against is a scenario of its own. Name no other.');

// matrix-js-sdk narrates every message, whatever logger it is given.
const { error } = console;
for (const level of ['log', 'debug', 'info', 'warn'] as const) console[level] = () => undefined;
console.error = (...parts: unknown[]) => void (String(parts[0]).includes('MatrixRTC') || error(...parts));
const say = (line: string): boolean => process.stdout.write(`${line}\n`);

say('| Work | Unit | Figures | Ratio |\n| --- | --- | --- | --- |');
const other = values.against;
const scenarios = other ? { against: (ground: Ground) => against(ground, other) } : SCENARIOS;
for (const [name, scenario] of Object.entries(scenarios)) {
  if (positionals.length > 0 && !positionals.includes(name)) continue;
  const cleanup = new Cleanup();
  const deadline = setTimeout(() => {
    throw new Error(`The scenario ${name} has not ended in time.`);
  }, SCENARIO_MS);
  try {
    const postgres = await startEmbeddedPostgres(scratchFolder(cleanup));
    cleanup.add(() => postgres.stop());
    const findings = await scenario({
      cleanup,
      postgresUrl: postgres.url,
      backend: await new Backend().start(cleanup),
    });
    for (const finding of findings) say(tableRow(finding));
    if (name === 'commands' && values.chart && findings[0]) writeFileSync(values.chart, chart(findings[0]));
  } finally {
    await cleanup.run();
    clearTimeout(deadline);
  }
}
process.exit();
