import { readFileSync } from 'node:fs';
import { Bot } from '../../sdk/typescript/src/index.ts';

export const VECTORS = JSON.parse(readFileSync(new URL('../../sdk/vectors.json', import.meta.url), 'utf8'));

/** The bot that the vectors describe. The Python tests have its twin. */
export function vectorBot(env = {}) {
  const schedules = [
    { name: 'weekly', cron: '0 9 * * 1', timezone: 'Europe/Berlin', room: '!team:example.org' },
  ];
  const bot = new Bot({ id: 'vectors', config: { base: { word: 'greet', count: 0 } }, schedules }, env);
  bot.command(
    { name: { config: 'word' }, help: 'Say hello', arguments: [{ name: 'who', required: false }] },
    ({ who }) => `Hello, ${who ?? 'nobody'}`,
  );
  bot
    .command({ name: 'math', arguments: [{ name: 'a', type: 'integer' }] })
    .subcommand({ name: 'plus', arguments: [{ name: 'b', type: 'integer' }] }, ({ a, b }) => String(a + b));
  bot.command({ syntax: 'count up {by}', arguments: [{ name: 'by', type: 'integer' }] }, ({ by }, context) =>
    context.setConfig({ count: context.config.count + by }, 'room'),
  );
  const size = bot.question(
    'size',
    { type: 'enum', enum: ['S', 'L'] },
    {
      answered: (value, context, { item }) => context.send(`${item} in ${value}`),
      closed: (reason, _context, { item }) => `${item} ${reason}`,
    },
  );
  bot
    .command({ name: 'order', arguments: [{ name: 'item', promptable: true }] }, ({ item }, context) =>
      context.ask(size, 'Which size?', { item }),
    )
    .suggest('item', () => ['tea', 'cake']);
  bot.command({ name: 'slow' }, (_, context) => {
    context.reply({ text: 'Working', key: 'k' });
    context.later(() => {
      context.edit({ key: 'k' }, 'Done');
      context.react('✅');
    });
  });
  bot.command({ name: 'quiet' }, () => {});
  const steeped = bot.timer('steeped', ({ item }, _context, { key }) => `${item} in the ${key}`);
  bot.command({ name: 'steep', arguments: [{ name: 'item' }] }, ({ item }, context) =>
    context.schedule({ key: 'pot', in_s: 3600 }, steeped, { item }),
  );
  bot.command({ name: 'pour' }, (_, context) => context.unschedule('pot'));
  bot.timer('weekly', (_, context) => context.send('A new week'));
  bot.onConfigChange(({ config }, context) => {
    if (config.count > 5) context.setConfig({ count: 5 });
  });
  bot.listen({ name: 'ticket', matches: 'T-(\\d+)', multiple: true }, ({ matches }) =>
    matches.map(([, number]) => number).join(', '),
  );
  bot.onConfigUpdate((helper) => helper.copy('prefix', 'word'));
  return bot;
}
