import { isDeepStrictEqual } from 'node:util';
import { originIn, type Bot } from '../bots/bot.ts';
import { planNotice } from '../../language/actions/plan.ts';
import { invoke, newInvocation } from '../bots/invocations.ts';
import { denial, type Asker } from '../../language/commands/access.ts';
import { bind } from '../../language/commands/bind.ts';
import { wordsOf, type Argument, type Command } from '../../language/commands/command.ts';
import { describeFailure } from '../../language/commands/usage.ts';
import { checkValue } from '../../language/commands/argument-types.ts';
import { mergeChanges, type Changes } from '../../model/changes.ts';
import type { Trigger } from '../../model/invocation.ts';
import { personAsked, type Prompt } from '../../model/prompt.ts';
import type { JsonObject } from '../../support/json.ts';
import type { Answer } from './parse-answer.ts';
import { abandonPrompt, closePrompt } from './close.ts';
import { ACCEPT, CANCEL, showBriefly } from './message.ts';
import { proceed } from './open.ts';
import { argumentOf, commandOf } from './subject.ts';

/** One person's answer, on its way to a prompt. */
export interface Reply {
  readonly answer: Answer;
  /** Further arguments that a block brought along. */
  readonly more?: JsonObject;
  readonly asker: Asker;
  readonly trigger: Trigger;
  readonly sentAt: number;
}

/** Either the changes that close the prompt, or why it stays open. */
export type Settled = Changes | { readonly problem: string; readonly guess?: string };

class Settlement {
  private readonly command: Command | undefined;
  private readonly argument: Argument | undefined;

  constructor(
    private readonly bot: Bot,
    private readonly prompt: Prompt,
    private readonly reply: Reply,
  ) {
    this.command = commandOf(bot, prompt.subject);
    this.argument = argumentOf(bot, prompt.subject);
  }

  settle(): Settled {
    const { bot, prompt, command, argument } = this;
    const { answer, asker, trigger, sentAt } = this.reply;
    const { subject } = prompt;
    const mayDismiss = answer.kind === 'cancel' && personAsked(prompt) !== undefined;
    const denied = command && !mayDismiss && denial(command, asker);
    if (denied)
      return { problem: `You may not run ${bot.manifest.sigil}${wordsOf(command).join(' ')}: ${denied}.` };
    if (answer.kind === 'cancel')
      return abandonPrompt(bot, prompt, 'cancelled', this.signed(`${CANCEL} Cancelled`), trigger);
    if (subject.kind !== 'question' && (!command || (subject.kind === 'argument' && !argument))) {
      return this.giveUp('The command has changed or is gone. Please send it again.');
    }
    if (answer.kind === 'wrong') return answer;

    const raw = answer.kind === 'value' ? answer.value : null;
    const checked =
      argument && raw !== null
        ? checkValue(argument, raw)
        : ({ ok: true, given: null, value: null } as const);
    if (!checked.ok) return checked;
    const outcome = this.signed(`${ACCEPT} ${argument ? showBriefly(checked.given) : 'Confirmed'}`);
    if (subject.kind !== 'question') {
      const given = {
        ...subject.given,
        ...this.reply.more,
        ...(argument && { [argument.name]: checked.given }),
      };
      return this.resume(command as Command, given, outcome);
    }
    const data = { value: checked.value, state: subject.state };
    const call = invoke(bot, newInvocation(bot, prompt.roomId, trigger, 'prompt.answered', data), sentAt);
    return mergeChanges([call, closePrompt(bot, prompt, outcome)]);
  }

  /** Checks the whole command again, as its manifest may have changed since the prompt was opened. */
  private resume(command: Command, given: JsonObject, outcome: string): Changes {
    const { bot, prompt, reply } = this;
    const bound = bind(command, Object.entries(given));
    if (bound.kind === 'invalid' || (bound.kind === 'incomplete' && !bound.missing[0].promptable)) {
      return this.giveUp(describeFailure({ sigil: bot.manifest.sigil, isVisible: () => false }, bound));
    }
    // A command that the person typed stays the trigger. One that the backend proposed starts with their answer.
    const trigger = (prompt.invocationId === undefined && prompt.trigger) || reply.trigger;
    const asking = { roomId: prompt.roomId, who: [trigger.sender], trigger, lifetimeMs: prompt.lifetimeMs };
    const isConfirmed =
      prompt.subject.kind === 'confirm' && isDeepStrictEqual(prompt.subject.shown, bound.arguments);
    const next = proceed(bot, asking, bound, reply.sentAt, isConfirmed);
    return mergeChanges([next, closePrompt(bot, prompt, outcome)]);
  }

  private giveUp(message: string): Changes {
    const { bot, prompt, reply } = this;
    const jobs = planNotice({ ...originIn(bot, prompt.roomId), trigger: reply.trigger }, message);
    return mergeChanges([{ jobs }, closePrompt(bot, prompt, `${CANCEL} Not run`)]);
  }

  private signed(outcome: string): string {
    return personAsked(this.prompt) ? outcome : `${outcome} (${this.reply.asker.userId})`;
  }
}

export function settlePrompt(bot: Bot, prompt: Prompt, reply: Reply): Settled {
  return new Settlement(bot, prompt, reply).settle();
}
