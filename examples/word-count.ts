// Reads a file: the one that has !wc as its caption, or the one that !wc replies to.
import { Bot } from 'matrix-botgate-sdk';

const bot = new Bot({ id: 'wc', display_name: 'Word count' });

bot.command(
  { name: 'wc', help: 'Count the lines and words of a file', arguments: [{ name: 'file', type: 'file' }] },
  async ({ file }) => {
    const text = await file.text();
    const count = (pattern: RegExp): number => text.match(pattern)?.length ?? 0;
    return `${file.name} has ${count(/[^\n]*\n|[^\n]+/g)} lines and ${count(/\S+/g)} words.`;
  },
);

await bot.start();
