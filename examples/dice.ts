import { randomInt } from 'node:crypto';
import { Bot } from 'matrix-botgate-sdk';

const bot = new Bot({ id: 'dice', display_name: 'Dice' });

bot.command(
  { name: 'roll', help: 'Roll a die', arguments: [{ name: 'sides', type: 'integer', min: 2, max: 1000 }] },
  ({ sides }) => `🎲 ${randomInt(sides) + 1}`,
);

await bot.start();
