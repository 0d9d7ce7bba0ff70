// Prompts, suggestions, a confirmation, a question of the bot's own, a late reply, and a timer's handler.
import { setTimeout as sleep } from 'node:timers/promises';
import { Bot } from 'matrix-botgate-sdk';

const bot = new Bot({ id: 'kitchen', display_name: 'Kitchen' });

const ring = bot.timer('ring', (seconds: number, { sender }) => ({
  text: `${seconds} s are up.`,
  mentions: { user_ids: [sender] },
}));

bot.command(
  {
    name: 'timer',
    help: 'Get a ping later',
    arguments: [{ name: 'seconds', type: 'integer', min: 1, max: 3600 }],
  },
  ({ seconds }, context) => {
    context.react('⏲️');
    context.schedule({ in_s: seconds }, ring, seconds);
  },
);

bot
  .command(
    {
      name: 'brew',
      help: 'Order a drink',
      confirm: true,
      arguments: [
        { name: 'drink', type: 'enum', enum: ['tea', 'coffee', 'cocoa'], promptable: true },
        { name: 'milk', help: 'What should go in?', promptable: true },
      ],
    },
    ({ drink, milk }, context) =>
      context.later(async () => {
        await sleep(2000);
        return `Your ${drink} with ${milk} is ready.`;
      }),
  )
  .suggest('milk', ({ drink }) => ({
    suggested: ['milk', 'oat milk', drink === 'tea' ? 'lemon' : 'cream'],
    default: 'milk',
  }));

const eaters = bot.question(
  'eaters',
  { type: 'integer', min: 1, max: 500, suggestions: [2, 4, 8] },
  {
    answered: (people, _context, slicesEach: number) =>
      `Order ${Math.ceil((people * slicesEach) / 8)} pizzas.`,
    closed: (reason) => (reason === 'expired' ? 'No answer, no pizza.' : undefined),
  },
);

bot.command(
  {
    name: 'pizza',
    help: 'Work out how many to order',
    arguments: [{ name: 'slices', type: 'integer', min: 1, max: 8, default: 3 }],
  },
  ({ slices }, context) => context.ask(eaters, 'How many are eating?', slices),
);

await bot.start();
