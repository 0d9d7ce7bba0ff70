import { placement } from '../../language/actions/relations.ts';
import type { PromptAction } from '../../language/actions/schema.ts';
import type { Bound } from '../../language/commands/bind.ts';
import { bindNamed } from '../../language/commands/block.ts';
import { type Argument, wordsOf } from '../../language/commands/command.ts';
import type { Changes } from '../../model/changes.ts';
import { askedIn, newJob, type Origin } from '../../model/jobs.ts';
import type { Asking, Prompt, Subject } from '../../model/prompt.ts';
import { newId } from '../../support/ids.ts';
import { jsonBytes } from '../../support/json.ts';
import { quote } from '../../support/text.ts';
import { below, type Report } from '../../support/validate.ts';
import { type Bot, originIn } from '../bots/bot.ts';
import { invoke, newInvocation } from '../bots/invocations.ts';
import { askFor, askToRun, promptContent, seededKeys } from './message.ts';
import { argumentOf, commandOf, compileQuestion } from './subject.ts';

/** Checked values for an argument. */
export interface Suggestions {
  readonly suggested?: readonly unknown[];
  readonly default?: unknown;
}

const MOST_OPTIONS = 100;
const OPTION_BYTES = 12_000;

/** Undefined if only the backend can tell. */
function declaredOptions(argument: Argument): readonly unknown[] | undefined {
  if (argument.type === 'file') return [];
  return argument.suggestions ?? argument.enum ?? (argument.type === 'boolean' ? [true, false] : undefined);
}

export function seedKey(prompt: Prompt, emoji: string): string {
  return `${prompt.id} ${emoji}`;
}

function questionFor(bot: Bot, subject: Subject, lead: string | undefined): string {
  const { sigil } = bot.manifest;
  const [command, argument] = [commandOf(bot, subject), argumentOf(bot, subject)];
  if (subject.kind === 'confirm' && command) return askToRun(sigil, command, subject.shown, lead);
  return lead ?? (argument ? askFor(argument, command && sigil + wordsOf(command).join(' ')) : '');
}

/** Stores a prompt, and queues its message and reactions. */
export function openPrompt(
  bot: Bot,
  asking: Asking,
  subject: Subject,
  suggestions: Suggestions = {},
): Changes {
  const argument = argumentOf(bot, subject);
  const options = suggestions.suggested ?? (argument && declaredOptions(argument)) ?? [];
  let room = OPTION_BYTES;
  const prompt: Prompt = {
    ...asking,
    id: newId('prompt'),
    botId: bot.id,
    subject,
    text: questionFor(bot, subject, asking.text),
    options: options.slice(0, MOST_OPTIONS).filter((option) => (room -= jsonBytes(option)) >= 0),
    default: suggestions.default ?? argument?.default ?? (argument?.required === false ? null : undefined),
    expiresAt: Date.now() + asking.lifetimeMs,
  };
  const { roomId, trigger, invocationId } = asking;
  const origin = { ...originIn(bot, roomId), trigger };
  const content = {
    ...promptContent(prompt, commandOf(bot, subject), argument),
    ...placement(trigger, true),
  };
  const seeds = seededKeys(prompt).map((emoji) =>
    newJob(origin, { kind: 'react', target: { key: prompt.id }, emoji, key: seedKey(prompt, emoji) }),
  );
  const message = newJob(
    { ...origin, invocationId },
    { kind: 'event', type: 'm.room.message', content, key: prompt.id },
  );
  return { prompts: [prompt], jobs: [message, ...seeds] };
}

export type Askable = Exclude<Bound, { readonly kind: 'invalid' }>;

/** Asks for a command's next missing argument or, if none is missing, whether to run it. */
function askAbout(bot: Bot, asking: Asking, bound: Askable): Changes {
  const { given } = bound;
  const command = bound.command.key;
  if (bound.kind === 'invocation')
    return openPrompt(bot, asking, { kind: 'confirm', command, given, shown: bound.arguments });
  const [argument] = bound.missing;
  const subject = { kind: 'argument', command, given, argument: argument.name } as const;
  if (declaredOptions(argument)) return openPrompt(bot, asking, subject);
  const data = { command, argument: argument.name, arguments: bound.arguments };
  return invoke(bot, newInvocation(bot, asking.roomId, asking.trigger, 'command.suggest', data), Date.now(), {
    asking,
    subject,
  });
}

/** Runs a command that has all it needs, and asks about any other. */
export function proceed(
  bot: Bot,
  asking: Asking,
  bound: Askable,
  sentAt: number,
  isConfirmed = false,
): Changes {
  if (bound.kind === 'incomplete' || (bound.command.confirm && !isConfirmed))
    return askAbout(bot, asking, bound);
  const data = { command: bound.command.key, arguments: bound.arguments };
  return invoke(bot, newInvocation(bot, asking.roomId, asking.trigger, 'command.invoked', data), sentAt);
}

export function planPrompt(bot: Bot, origin: Origin, action: PromptAction, report: Report): Changes {
  const { roomId, trigger, invocationId } = origin;
  const who = [action.who ?? askedIn(origin)?.trigger.sender ?? '*'].flat();
  const asking = {
    roomId,
    who,
    trigger,
    invocationId,
    text: action.text,
    lifetimeMs: action.expires_in_s * 1000,
  };
  const refuse = (key: string, message: string): Changes => {
    report([key], message);
    return {};
  };
  if (action.argument) {
    if (!bot.manifest.webhook) return refuse('argument', 'needs a webhook to bring the answer to');
    compileQuestion(action.argument, below(report, 'argument'));
    return openPrompt(bot, asking, {
      kind: 'question',
      argument: action.argument,
      state: action.state ?? null,
    });
  }
  const command = bot.commands.byKey.get(action.command ?? '');
  if (!command) return refuse('command', `the bot has no command ${quote(action.command ?? '')}`);
  const bound = bindNamed(command, action.arguments);
  if (bound.kind === 'invalid') return refuse('arguments', bound.problem);
  if (bound.kind === 'incomplete' && !bound.missing[0].promptable) {
    return refuse('arguments', `${bound.missing[0].name} is missing, and is not promptable`);
  }
  return askAbout(bot, asking, bound);
}
