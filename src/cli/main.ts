#!/usr/bin/env node
import { createRequire } from 'node:module';
import { Command } from 'commander';
import { readEnvironment } from '../environment.ts';
import { HOOK_FORMATS } from '../model/hook.ts';
import { explain } from '../support/refusal.ts';
import { listChoices } from '../support/text.ts';
import { Api } from './api.ts';
import type { ApplyOptions } from './apply.ts';
import * as bots from './bots.ts';
import * as configs from './config.ts';
import * as hooks from './hooks.ts';
import type { InitOptions } from './init.ts';
import { getInvocation, listInvocations, replayInvocation } from './invocations.ts';
import * as jobs from './jobs.ts';
import * as timers from './timers.ts';
import * as tokens from './tokens.ts';
import { tryMessage } from './try.ts';
import { explainWrongUse } from './usage.ts';

const { version } = createRequire(import.meta.url)('matrix-botgate/package.json') as { version: string };

function environment(): NodeJS.ProcessEnv {
  return readEnvironment(process.env, '.env', (message) => console.error(`botgate: Warning: ${message}`));
}

// The large commands are loaded when they run, so the small ones do not wait for the server's dependencies.
const program = new Command('botgate')
  .description('Runs many Matrix bots behind one appservice.')
  .version(version, '-V, --version', 'print the version');

program
  .command('init')
  .description('write .env and registration.yaml with fresh tokens')
  .option('--homeserver-url <url>', "the homeserver's client API (default: http://localhost:8008)")
  .option('--server-name <name>', 'the domain in user IDs (default: localhost)')
  .option(
    '--url <url>',
    'where the homeserver reaches the gateway; its port becomes BOTGATE_PORT (default: http://127.0.0.1:9000)',
  )
  .action(async (options: InitOptions) => (await import('./init.ts')).init(options, process.env));

program
  .command('serve')
  .description('run the gateway')
  .action(async () => (await import('./serve.ts')).serve(environment()));

program
  .command('apply')
  .description('create or update bots on the running gateway')
  .argument('<paths...>', 'manifest files, or folders of them')
  .option('--dry-run', 'check them and show what would change')
  .option('--json', 'print JSON')
  .action(async (paths: string[], options: ApplyOptions) =>
    (await import('./apply.ts')).apply(paths, options, environment()),
  );

type Run = (api: Api, options: object, ...words: string[]) => Promise<void>;

/** A command that talks to the running gateway. A group with none of its commands named lists. */
function apiCommand(parent: Command, usage: string, description: string, run: Run): Command {
  return parent
    .command(usage, { isDefault: usage.startsWith('list') })
    .description(description)
    .option('--json', 'print JSON')
    .action(function (this: Command) {
      return run(new Api(environment()), this.opts(), ...this.args);
    });
}

const botGroup = program.command('bots').description('list, show and delete bots');
apiCommand(botGroup, 'list', 'list the bots with their health', bots.listBots);
apiCommand(botGroup, 'get <bot>', 'print the manifest, ready to be applied again', bots.getBot);
apiCommand(botGroup, 'delete <bot>', 'delete the bot and its config', bots.deleteBot);
apiCommand(botGroup, 'rooms <bot>', "list the bot's rooms", bots.listRooms);
apiCommand(
  botGroup,
  'join <bot> <room>',
  'join a room by its ID, its alias or a matrix.to link',
  bots.joinRoom,
).option(
  '--via <server>',
  'a server that is in the room; may be repeated',
  (servers: string, earlier: string[] = []) => [...earlier, ...servers.split(',')],
);
apiCommand(botGroup, 'leave <bot> <room>', 'leave a room by its ID or its alias', bots.leaveRoom);
apiCommand(
  botGroup,
  'rotate-secret <bot>',
  'print a new webhook secret; the old one also signs for a day',
  bots.rotateSecret,
);
apiCommand(botGroup, 'reset-device <bot>', 'replace its encryption device and keys', bots.resetDevice);

const tokenGroup = program.command('tokens').description('create, list and revoke the tokens of a bot');
apiCommand(tokenGroup, 'create <bot>', 'print a new token; it is shown only now', tokens.createToken).option(
  '--name <name>',
  'what to call it in the list',
);
apiCommand(tokenGroup, 'list <bot>', "list the IDs and names of the bot's tokens", tokens.listTokens);
apiCommand(tokenGroup, 'revoke <bot> <id>', 'revoke a token by its ID', tokens.revokeToken);

const timerGroup = program.command('timers').description('list and delete the timers of a bot');
apiCommand(timerGroup, 'list <bot>', 'list the timers with their last results', timers.listTimers).option(
  '--room <room>',
  'only those in one room, by its ID or its alias',
);
apiCommand(timerGroup, 'delete <bot> <timer>', 'delete a timer by its ID', timers.deleteTimer);

const hookGroup = program.command('hooks').description('set, list and delete the incoming hooks of a bot');
apiCommand(hookGroup, 'set <bot> <name>', 'create or replace a hook, and print its URL', hooks.setHook)
  .requiredOption('--room <room>', "where it posts: the ID or alias of one of the bot's rooms")
  .option('--format <format>', `what its sender sends: ${listChoices(HOOK_FORMATS)} (default: slack)`)
  .option('--template <file>', 'a Jinja template for the json format, or - for standard input')
  .option('--token <token>', 'the secret end of its URL; the process list shows this')
  .option('--token-file <file>', 'read the token from a file, or with - from standard input');
apiCommand(hookGroup, 'list <bot>', 'list the hooks with their last results', hooks.listHooks);
apiCommand(hookGroup, 'delete <bot> <name>', 'delete a hook; its URL stops working', hooks.deleteHook);

const invocations = program.command('invocations').description('see what ran, and why it failed');
apiCommand(invocations, 'list', 'list the latest invocations', listInvocations)
  .option('--bot <id>', 'only those of one bot')
  .option('--room <room>', 'only those in one room, by its ID or its alias')
  .option('--status <status>', 'only those with one status, such as failed')
  .option('--limit <count>', 'how many, up to 500', '20')
  .option('-f, --follow', 'go on printing new ones; with --json, one object a line');
apiCommand(invocations, 'get <id>', 'show each try and each send', getInvocation);
apiCommand(invocations, 'replay [id]', 'run a failed or expired invocation again', replayInvocation).option(
  '--bot <id>',
  "all of one bot's that have failed, the oldest first",
);

const jobGroup = program.command('jobs').description('see what waits for a bot, and drop or replay it');

function jobCommand(usage: string, description: string, run: Run): Command {
  return apiCommand(jobGroup, usage, description, run).option(
    '--room <room>',
    'only those in one room, by its ID or its alias',
  );
}

const STATE_OPTION = ['--state <state>', 'only those that are waiting, retrying or set_aside'] as const;
jobCommand('list <bot>', 'list what waits and what was set aside', jobs.listJobs).option(...STATE_OPTION);
jobCommand('drop <bot> [job]', 'drop one job, or many', jobs.dropJobs)
  .option(...STATE_OPTION)
  .option('--all', "all the bot's jobs");
jobCommand('replay <bot> [job]', 'queue one job that was set aside again, or all', jobs.replayJobs);

apiCommand(program, 'try <bot> <text>', 'show what a message would do, and send nothing', tryMessage)
  .option('--sender <user>', 'who sends it')
  .option('--room <room>', "the ID or alias of one of the bot's rooms, with its other bots and power levels")
  .option('--power <level>', "the sender's power level");

program
  .command('doctor')
  .description('check the database, the registration, the homeserver and each backend')
  .option('--json', 'print JSON')
  .action(async (options: { json?: boolean }) =>
    (await import('./doctor.ts')).doctor(options, environment()),
  );

const configGroup = program.command('config').description("read and change a bot's config");

function configCommand(usage: string, description: string, run: Run): Command {
  return apiCommand(configGroup, usage, description, run).option(
    '--room <room>',
    "a room's override, by its ID or its alias, in place of the bot's own config",
  );
}

configCommand('get <bot>', "print the config, with the base's comments", configs.getConfig).option(
  '--merged',
  'with --room: the whole config as it applies there',
);
configCommand(
  'put <bot> <file>',
  'replace the config with a file, or with - for standard input',
  configs.putConfig,
);
configCommand(
  'set <bot> <path> <value>',
  'change one value: text as it is typed, anything else as YAML',
  configs.setValue,
);
configCommand('unset <bot> <path>', 'return one value to that of the layer beneath', configs.setValue);
configCommand('history <bot>', 'list the earlier revisions', configs.listHistory);
configCommand('rollback <bot> <revision>', 'restore an earlier revision', configs.rollBack);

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

explainWrongUse(program);

// A reader such as `head` may leave early.
process.stdout.on('error', () => process.exit());

try {
  await program.parseAsync();
} catch (error) {
  console.error(`botgate: ${explain(error)}`);
  process.exitCode = 1;
}
