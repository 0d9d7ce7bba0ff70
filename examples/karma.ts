// A listener, subcommands, and a little state that is kept in each room's config.
import { Bot } from 'matrix-botgate-sdk';

const bot = new Bot<{ scores: Record<string, number> }>({
  id: 'karma',
  display_name: 'Karma',
  config: { base: { scores: {} } },
});

bot.listen(
  { name: 'vote', matches: String.raw`\b(\w{2,30})\+\+`, multiple: true },
  ({ matches }, context) => {
    const scores = new Map(Object.entries(context.config.scores));
    const names = new Set(matches.map(([, name]) => String(name).toLowerCase()));
    const raised = [...names].map((name) => [name, (scores.get(name) ?? 0) + 1] as const);
    context.setConfig({ scores: Object.fromEntries(raised) }, 'room');
    context.react('👍');
  },
);

const karma = bot.command({ name: 'karma', help: 'Show who leads. Vote with name++' }, (_, { config }) => {
  const best = Object.entries(config.scores).sort(([, a], [, b]) => b - a);
  return (
    best
      .slice(0, 10)
      .map(([name, score]) => `${name}: ${score}`)
      .join('\n') || 'Nobody has any yet.'
  );
});

karma.subcommand(
  {
    name: 'reset',
    help: "Forget someone's score",
    allow: { power_level: 50 },
    arguments: [{ name: 'name' }],
  },
  ({ name }, context) => {
    context.setConfig({ scores: { [name.toLowerCase()]: null } }, 'room');
    return `${name} starts afresh.`;
  },
);

await bot.start();
