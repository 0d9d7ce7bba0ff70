#!/usr/bin/env node
import { Command } from 'commander';
import { readEnvironment } from '../settings.ts';
import { explain } from '../support/refusal.ts';
import type { InitOptions } from './init.ts';
import type { TryOptions } from './try.ts';

// Each command is loaded when it runs, so the small ones do not wait for the server's dependencies.
const program = new Command('botgate').description('Runs many Matrix bots behind one appservice.');

program
  .command('init')
  .description('write .env and registration.yaml with fresh tokens')
  .option('--homeserver-url <url>', "the homeserver's client API (default: http://localhost:8008)")
  .option('--server-name <name>', 'the domain in user IDs (default: localhost)')
  .option('--url <url>', 'where the homeserver reaches the gateway (default: http://127.0.0.1:9000)')
  .action(async (options: InitOptions) => (await import('./init.ts')).init(options, process.env));

program
  .command('serve')
  .description('run the gateway')
  .action(async () => (await import('./serve.ts')).serve(readEnvironment()));

program
  .command('apply')
  .description('create or update bots on the running gateway')
  .argument('<paths...>', 'manifest files, or folders of them')
  .action(async (paths: string[]) => (await import('./apply.ts')).apply(paths, readEnvironment()));

program
  .command('try')
  .description('show what a message would do, and send nothing')
  .argument('<bot>')
  .argument('<text>')
  .option('--sender <user>', 'who sends it')
  .option('--room <id>', "one of the bot's rooms, with its other bots and power levels")
  .option('--power <level>', "the sender's power level")
  .option('--json', "print the API's answer")
  .action(async (bot: string, text: string, options: TryOptions) =>
    (await import('./try.ts')).tryMessage(bot, text, options, readEnvironment()),
  );

try {
  await program.parseAsync();
} catch (error) {
  console.error(`botgate: ${explain(error)}`);
  process.exitCode = 1;
}
