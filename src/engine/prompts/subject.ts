import type { Bot } from '../bots/bot.ts';
import type { Argument, Command } from '../../language/commands/command.ts';
import { compileArgument } from '../../language/commands/compile-argument.ts';
import type { ArgumentDeclaration } from '../../language/commands/schema.ts';
import type { Subject } from '../../model/prompt.ts';
import type { Report } from '../../support/validate.ts';

export function compileQuestion(declared: ArgumentDeclaration, report: Report): Argument {
  return compileArgument(declared, declared.name ?? 'answer', report);
}

/** The command that a prompt is about, as the bot has it now. */
export function commandOf(bot: Bot, subject: Subject): Command | undefined {
  return subject.kind === 'question' ? undefined : bot.commands.byKey.get(subject.command);
}

/** The argument that a prompt asks for, as the bot has it now. A confirmation has none. */
export function argumentOf(bot: Bot, subject: Subject): Argument | undefined {
  if (subject.kind === 'confirm') return undefined;
  // A question's argument was checked when it was asked.
  if (subject.kind === 'question')
    return compileQuestion(subject.argument as ArgumentDeclaration, () => undefined);
  return commandOf(bot, subject)?.arguments.find(({ name }) => name === subject.argument);
}
