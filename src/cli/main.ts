#!/usr/bin/env node
import { Command } from 'commander';
import { readEnvironment } from '../settings.ts';
import { explain } from '../support/refusal.ts';
import type { ConfigCommands } from './config.ts';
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

program
  .command('doctor')
  .description('check the database, the registration, the homeserver and each backend')
  .option('--json', 'print JSON')
  .action(async (options: { json?: boolean }) =>
    (await import('./doctor.ts')).doctor(options, readEnvironment()),
  );

const config = program.command('config').description("read and change a bot's config");

function configCommand(
  usage: string,
  description: string,
  run: (commands: ConfigCommands, first: string, second: string) => Promise<void>,
): Command {
  return config
    .command(usage)
    .description(description)
    .option('--room <id>', "a room's override, in place of the bot's own config")
    .option('--json', 'print JSON')
    .action(async function (this: Command) {
      const [bot = '', first = '', second = ''] = this.args;
      const { ConfigCommands } = await import('./config.ts');
      await run(new ConfigCommands(bot, this.opts(), readEnvironment()), first, second);
    });
}

configCommand('get <bot>', "print the config, with the base's comments", (commands) => commands.get()).option(
  '--merged',
  'with --room: the whole config as it applies there',
);
configCommand(
  'put <bot> <file>',
  'replace the config with a file, or with - for standard input',
  (commands, file) => commands.put(file),
);
configCommand('set <bot> <path> <value>', 'change one value, given as YAML', (commands, path, value) =>
  commands.set(path, value),
);
configCommand('unset <bot> <path>', 'return one value to that of the layer beneath', (commands, path) =>
  commands.set(path),
);
configCommand('history <bot>', 'list the earlier revisions', (commands) => commands.history());
configCommand('rollback <bot> <revision>', 'restore an earlier revision', (commands, revision) =>
  commands.rollback(revision),
);

program
  .command('import')
  .description("turn another framework's file into a manifest")
  .command('reactbot')
  .description('print a manifest for a reactbot config')
  .argument('<file>')
  .option('--id <id>', "the bot's ID (default: the file's name)")
  .action(async (file: string, options: { id?: string }) =>
    (await import('./import.ts')).importReactbot(file, options),
  );

try {
  await program.parseAsync();
} catch (error) {
  console.error(`botgate: ${explain(error)}`);
  process.exitCode = 1;
}
