import type { Command, CommanderError } from 'commander';
import { didYouMean } from '../support/rule-wording.ts';
import { listChoices, quote } from '../support/text.ts';

const QUOTE_ROOMS = 'A room needs single quotes, as a shell gives # and ! other meanings.';

function nameOf(command: Command): string {
  return command.parent ? `${nameOf(command.parent)} ${command.name()}` : command.name();
}

function namesIn(group: Command): string[] {
  return group.commands.map((command) => command.name());
}

function noSuchCommand(group: Command): string {
  const [typed = ''] = group.args;
  const ending = didYouMean(typed, namesIn(group)) || `; use ${listChoices(namesIn(group), 20)}.`;
  return `${quote(typed)} is not a command of \`${nameOf(group)}\`${ending}`;
}

/** The group, if the command runs only because none of the group's was named. */
function defaultingGroup(command: Command): Command | undefined {
  const { parent } = command;
  return parent && parent.args[0] !== command.name() ? parent : undefined;
}

function describe(command: Command, { code, message }: CommanderError): string {
  // Commander tells what it is about only in its own message. What follows a = may be a secret.
  const subject = /'([^'=\s]*)/.exec(message)?.[1] ?? '';
  const usage = `Usage: ${nameOf(command)} ${command.usage()}`;
  const hint = /room$/.test(subject) ? ` ${QUOTE_ROOMS}` : '';
  const group = defaultingGroup(command);
  switch (code) {
    case 'commander.unknownCommand':
      return noSuchCommand(command);
    case 'commander.excessArguments':
      if (group) return noSuchCommand(group);
      return `There are too many arguments. Put text that has spaces in quotes. ${usage}`;
    case 'commander.missingArgument':
      return `<${subject}> is missing.${hint} ${usage}`;
    case 'commander.optionMissingArgument':
      return `${subject} needs a value.${hint}`;
    case 'commander.missingMandatoryOptionValue':
      return `${subject} is required. ${usage}`;
    case 'commander.unknownOption': {
      const options = command.options.flatMap(({ long }) => long ?? []);
      const ending = didYouMean(subject, options) || '. Put -- before a value that starts with a dash.';
      return `${quote(subject)} is not an option of \`${nameOf(command)}\`${ending}`;
    }
    default:
      return usage;
  }
}

/** Has a command and all below it throw a wrong use as an error that says what to do. */
export function explainWrongUse(command: Command): void {
  command.configureOutput({ outputError: () => undefined }).exitOverride((error) => {
    // The help or the version has been printed, and commander ends the process.
    if (error.exitCode === 0 || error.code === 'commander.help') return;
    const group = defaultingGroup(command);
    if (group && error.code === 'commander.missingArgument') group.help({ error: true });
    throw new Error(describe(command, error));
  });
  command.commands.forEach(explainWrongUse);
}
