import { planAction } from '../../language/actions/plan.ts';
import { denial, isOpenTo } from '../../language/commands/access.ts';
import { bind } from '../../language/commands/bind.ts';
import { type Argument, wordsOf } from '../../language/commands/command.ts';
import { detail, overview, type Section, unknownCommand } from '../../language/commands/help.ts';
import { describeFailure } from '../../language/commands/usage.ts';
import { attachmentOf } from '../../model/attachment.ts';
import type { Changes } from '../../model/changes.ts';
import type { Invocation } from '../../model/invocation.ts';
import { Budget } from '../../support/budget.ts';
import type { Some } from '../../support/collections.ts';
import type { JsonObject } from '../../support/json.ts';
import { LIMITS } from '../../support/limits.ts';
import { abbreviate, listChoices } from '../../support/text.ts';
import { type Bot, originIn } from '../bots/bot.ts';
import { invoke, isExpired, newInvocation, reject } from '../bots/invocations.ts';
import { proceed } from '../prompts/open.ts';
import { askerIn, type Routed, type RoutingContext, sentAt } from './context.ts';
import { type BotMatch, type CommandMatch, commandsIn } from './match-command.ts';
import { withinRateLimit } from './rate-limit.ts';

function sectionOf(context: RoutingContext, bot: Bot): Section {
  const asker = askerIn(context, bot);
  const title = bot.manifest.display_name ?? bot.id;
  return {
    title,
    names: [title.toLowerCase(), bot.id, bot.userId, bot.userId.replace(/:.*/, '')],
    sigil: bot.manifest.sigil,
    commands: bot.commands,
    isVisible: (command) => isOpenTo(command, asker),
  };
}

function typedWords({ result }: BotMatch): string {
  if (result.kind !== 'unfinished') return wordsOf(result.command).join(' ');
  return result.choices.flatMap(wordsOf).slice(0, result.depth).join(' ');
}

function nameOf(match: CommandMatch): string {
  if (match.kind !== 'command') return match.kind === 'help' ? 'help' : abbreviate(match.words[0] ?? '', 100);
  const [claim] = match.claims;
  return claim.result.kind === 'unfinished' ? typedWords(claim) : claim.result.command.key;
}

/** Carries out a reading, as the bot that speaks for it. */
class CommandResponse {
  private readonly bot: Bot;

  constructor(
    private readonly context: RoutingContext,
    private readonly match: CommandMatch,
  ) {
    this.bot = match.kind === 'command' ? match.claims[0].bot : match.bots[0];
  }

  /** Everything that makes a bot speak counts against its limit, mistakes and help included. */
  route(): Routed {
    return withinRateLimit(
      this.context,
      this.bot,
      () => this.respond(),
      (message) => this.refuse(message),
    );
  }

  private respond(): Routed {
    const { context, match } = this;
    if (match.kind === 'command') {
      return match.claims.length > 1 ? this.askToChoose(match.claims) : this.run(match.claims[0]);
    }
    const sections = match.bots.map((bot) => sectionOf(context, bot));
    if (match.kind === 'unknown') return this.refuse(unknownCommand(sections, match.words));
    return {
      changes: this.help(match.words.length > 0 ? detail(sections, match.words) : overview(sections)),
    };
  }

  private run(claim: BotMatch): Routed {
    const { context } = this;
    const { bot } = claim;
    const asker = askerIn(context, bot);
    // Access comes first, so that usage tells nothing to someone who may not run the command.
    const commands = commandsIn(claim);
    const isOpen = commands.some((command) => isOpenTo(command, asker));
    if (!isOpen) {
      const reason = commands.map((command) => denial(command, asker)).find(Boolean);
      return this.refuse(
        `You may not run ${bot.manifest.sigil}${typedWords(claim)}${reason ? `: ${reason}` : ''}.`,
      );
    }
    const result = this.withAttachment(claim);
    if (
      result.kind !== 'invocation' &&
      (result.kind !== 'incomplete' || !this.mayAskFor(result.missing, claim))
    ) {
      return this.refuse(this.unreadableFile(bot, result) + describeFailure(sectionOf(context, bot), result));
    }
    const { event, trigger } = context;
    const asking = { roomId: event.room_id, who: [event.sender], trigger, lifetimeMs: LIMITS.promptMs };
    const changes = isExpired(sentAt(context))
      ? invoke(bot, this.invocation(result.arguments), sentAt(context))
      : proceed(bot, asking, result, sentAt(context));
    return { changes, ran: true };
  }

  /** Gives a `file` argument the message's own attachment, or else that of the message that it replies to. */
  private withAttachment({ bot, result }: BotMatch): BotMatch['result'] {
    if ((result.kind !== 'invocation' && result.kind !== 'incomplete') || !result.command.file) return result;
    const { event, state, trigger } = this.context;
    const { replyTo } = trigger;
    const found = attachmentOf(event) ?? (replyTo && attachmentOf(state.event(bot, event.room_id, replyTo)));
    const given = found && { ...result.given, [result.command.file.name]: found };
    return given ? Budget.forBot(bot.id, () => bind(result.command, Object.entries(given))) : result;
  }

  /** What goes before the usage, if a file is missing only since the message that is replied to cannot be read. */
  private unreadableFile(bot: Bot, result: BotMatch['result']): string {
    const { event, state, trigger } = this.context;
    if (result.kind !== 'incomplete' || result.missing[0].type !== 'file' || !trigger.replyTo) return '';
    return state.event(bot, event.room_id, trigger.replyTo)
      ? ''
      : 'I cannot read the message that you replied to. If it is from before I joined, send the file again.\n';
  }

  /** A client that sends blocks can add the other arguments to its answer. A person would answer in vain. */
  private mayAskFor(missing: Some<Argument>, { block }: BotMatch): boolean {
    return block ? missing[0].promptable : missing.every(({ promptable }) => promptable);
  }

  private askToChoose(claims: readonly BotMatch[]): Routed {
    const forms = claims.map((claim) => `${claim.bot.manifest.sigil}${typedWords(claim)}${claim.bot.userId}`);
    return this.refuse(`Several bots here have this command. Choose one: ${listChoices(forms)}`);
  }

  private help(html: string): Changes {
    const { event, trigger } = this.context;
    const origin = { ...originIn(this.bot, event.room_id), trigger };
    const action = { type: 'reply', html, msgtype: 'm.notice', mentions: {} } as const;
    return isExpired(sentAt(this.context)) ? {} : { jobs: planAction(origin, action) };
  }

  private refuse(message: string): Routed {
    return { changes: reject(this.bot, this.invocation({}), sentAt(this.context), message) };
  }

  private invocation(values: JsonObject): Invocation {
    const { event, trigger } = this.context;
    const data = { command: nameOf(this.match), arguments: values };
    return newInvocation(this.bot, event.room_id, trigger, 'command.invoked', data);
  }
}

export function routeCommand(context: RoutingContext, match: CommandMatch): Routed {
  return new CommandResponse(context, match).route();
}
