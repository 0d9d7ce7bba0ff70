// !remind 10m tea. The gateway keeps the timer, so no restart loses it.
import { Bot } from 'matrix-botgate-sdk';

const bot = new Bot({ id: 'reminder', display_name: 'Reminder' });
const delay = { name: 'delay', type: 'duration' } as const;

bot.command({ name: 'remind', arguments: [delay, { name: 'text', rest: true }] }, (values, context) => {
  const reminder = { text: `⏰ ${values.text}`, mentions: { user_ids: [context.sender] } };
  context.schedule({ in_s: values.delay }, reminder);
  context.react('👍');
});

await bot.start();
