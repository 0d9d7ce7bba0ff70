import { isOfferedIn, listensTo } from '../../language/commands/access.ts';
import { bindNamed, blockIn, commandOfBlock } from '../../language/commands/block.ts';
import { type Command, type ParseResult, wordsOf } from '../../language/commands/command.ts';
import { parseText } from '../../language/commands/parse.ts';
import { readInput } from '../../language/commands/pills.ts';
import { hasAt, type Input, nextToken, type Pill, readWord } from '../../language/commands/tokenizer.ts';
import { mentionsIn } from '../../model/event.ts';
import { Budget } from '../../support/budget.ts';
import { highest, some, type Some } from '../../support/collections.ts';
import { asString, type JsonObject } from '../../support/json.ts';
import { type Bot, ignores } from '../bots/bot.ts';
import type { RoutingContext } from './context.ts';
import { type Addressees, RoomIndex } from './room-index.ts';

export interface BotMatch {
  readonly bot: Bot;
  readonly result: Exclude<ParseResult, { readonly kind: 'not-a-command' }>;
  /** Set if the client did the parsing. */
  readonly block?: JsonObject;
}

/** What a message asks of the room's bots. */
export type CommandMatch =
  | { readonly kind: 'command'; readonly claims: Some<BotMatch> }
  | {
      readonly kind: 'help' | 'unknown';
      readonly bots: Some<Bot>;
      readonly words: readonly string[];
      /** For text that names a bot first: where the rest begins. */
      readonly start?: number;
    };

const MOST_WORDS = 8;
const MOST_MENTIONS = 20;

function wordsFrom(input: Input, start: number): string[] {
  const words: string[] = [];
  for (
    let token = nextToken(input, start);
    token && words.length < MOST_WORDS;
    token = nextToken(input, token.end)
  ) {
    words.push(readWord(token).word);
  }
  return words;
}

/** With Markdown off, Element sends a pill as a bare display name, and its ID only in m.mentions. */
export function inputOf({ content, event, state }: RoutingContext, bot: Bot): Input {
  const input = readInput(content);
  const mentionedAt = (start: number): Pill | undefined => {
    const fitting = [...new Set(mentionsIn(content))].slice(0, MOST_MENTIONS).flatMap((value) => {
      const name = state.displayName(bot, event.room_id, value);
      return name && input.text.startsWith(name, start) ? { value, end: start + name.length } : [];
    });
    const longest = highest(fitting, ({ end }) => end);
    return longest.length === 1 ? longest[0] : undefined;
  };
  return { text: input.text, pills: input.pills, mentionedAt };
}

export function commandsIn({ result }: BotMatch): readonly Command[] {
  return result.kind === 'unfinished' ? result.choices : [result.command];
}

class CommandMatcher {
  private readonly type: string;
  private readonly msgtype: unknown;

  constructor(
    private readonly context: RoutingContext,
    private readonly index: RoomIndex,
  ) {
    // MSC4391's own event type stands for a text message with a block.
    const isDedicated = context.event.type === 'm.room.bot.command';
    this.type = isDedicated ? 'm.room.message' : context.event.type;
    this.msgtype = isDedicated ? 'm.text' : context.content.msgtype;
  }

  read(): CommandMatch | undefined {
    const [bot] = this.index.bots;
    if (!bot || !this.index.eventTypes.has(this.type)) return undefined;
    const block = blockIn(this.context.content);
    return block ? this.readBlock(block) : this.readText(inputOf(this.context, bot));
  }

  private readBlock(block: JsonObject): CommandMatch | undefined {
    const mentioned = [...new Set(mentionsIn(this.context.content))].flatMap(
      (id) => this.index.byUserId.get(id) ?? [],
    );
    if (mentioned.length === 0)
      this.context.explain?.('The command block mentions no bot that has commands.');
    const bots = this.hearing(mentioned);
    const claims = bots.flatMap((bot) => {
      const command = commandOfBlock(bot.commands, block);
      return command
        ? { bot, block, result: Budget.forBot(bot.id, () => bindNamed(command, block.arguments)) }
        : [];
    });
    const name = asString(block.syntax) ?? asString(block.command) ?? '';
    return claims.length > 0 ? this.command(claims) : this.talk('unknown', bots, name.split(' ', MOST_WORDS));
  }

  private readText(input: Input): CommandMatch | undefined {
    const { index, context } = this;
    // Clients mention whoever is replied to, so there a mention says nothing about whom the text is for.
    const audiences = index.audiences(input, context.trigger.replyTo ? [] : mentionsIn(context.content));
    const topicStart = index.helpAt(input, 0, false);
    // One bot's own help command must not hide the other bots.
    if (
      topicStart !== undefined &&
      (index.bots.length > 1 || audiences.every(({ addressed }) => addressed))
    ) {
      return this.talk('help', this.hearing(index.bots), wordsFrom(input, topicStart));
    }

    const candidates = audiences.map((audience) => this.claims(input, audience));
    const isWhole = (claims: readonly BotMatch[]): boolean =>
      claims.some(({ result }) => result.kind !== 'unfinished');
    const claims = candidates.find(isWhole) ?? candidates.find(some);
    if (claims) return this.helpOn(input, claims) ?? this.command(claims);

    const audience = audiences.find(({ addressed }) => addressed);
    if (!audience) return undefined;
    const bots = this.hearing(audience.bots);
    const helpStart = index.helpAt(input, audience.start, true);
    return helpStart === undefined
      ? this.talk(
          'unknown',
          bots,
          wordsFrom(input, this.pastSigil(input, audience.start, bots[0])),
          audience.start,
        )
      : this.talk('help', bots, wordsFrom(input, helpStart));
  }

  /** `--help` asks for help right after a command's words, and at the end of a command that would fail. */
  private helpOn(input: Input, claims: readonly BotMatch[]): CommandMatch | undefined {
    const [claim] = claims;
    if (!claim || !/\s(--|[—–])help$/i.test(input.text.trimEnd().slice(-10))) return undefined;
    const { result } = claim;
    const [command] = commandsIn(claim);
    if (!command || command.isRaw || command.arguments.some(({ name }) => name.toLowerCase() === 'help'))
      return undefined;
    const isAlone =
      result.kind === 'invocation' &&
      Object.values(result.given)
        .flat()
        .every((value) => /^(--|[—–])help$/i.test(String(value)));
    if (result.kind === 'invocation' && !isAlone) return undefined;
    const words = wordsOf(command).slice(0, result.kind === 'unfinished' ? result.depth : undefined);
    return this.talk(
      'help',
      claims.map(({ bot }) => bot),
      words.map((word) => word.toLowerCase()),
    );
  }

  /** The parses of the bots that know most of the leading words. */
  private claims(input: Input, { bots, start }: Addressees): BotMatch[] {
    const claims = this.hearing(bots).flatMap((bot) => {
      const result = Budget.forBot(bot.id, () =>
        parseText(bot.commands, bot.userId, input, this.pastSigil(input, start, bot)),
      );
      return result.kind === 'not-a-command' ? [] : { bot, result };
    });
    return highest(claims, ({ result }) =>
      result.kind === 'unfinished' ? result.depth - 0.5 : wordsOf(result.command).length,
    );
  }

  private pastSigil({ text }: Input, start: number, bot: Bot | undefined): number {
    const sigil = bot?.manifest.sigil ?? '';
    return hasAt(text, start, sigil) ? start + sigil.length : start;
  }

  private hearing(bots: readonly Bot[]): Bot[] {
    return bots.filter((bot) => !ignores(bot, this.context.event.sender));
  }

  private command(all: readonly BotMatch[]): CommandMatch | undefined {
    const claims = all.filter((claim) =>
      commandsIn(claim).some((command) => listensTo(command, this.type, this.msgtype)),
    );
    // A bot whose command is kept out of this room is no rival to one whose command is not.
    const offered = claims.filter((claim) =>
      commandsIn(claim).some((command) => isOfferedIn(command, this.context.roomIds)),
    );
    if (some(claims)) return { kind: 'command', claims: some(offered) ? offered : claims };
    this.context.explain?.('The command does not listen to this event type or msgtype.');
    return undefined;
  }

  private talk(
    kind: 'help' | 'unknown',
    bots: readonly Bot[],
    words: readonly string[],
    start?: number,
  ): CommandMatch | undefined {
    return some(bots) && this.type === 'm.room.message' && this.msgtype === 'm.text'
      ? { kind, bots, words, start }
      : undefined;
  }
}

/** Undefined if the message is no command, and asks for nothing. */
export function matchCommand(context: RoutingContext): CommandMatch | undefined {
  return new CommandMatcher(context, RoomIndex.of(context.bots)).read();
}
